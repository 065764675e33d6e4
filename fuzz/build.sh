# shellcheck shell=bash
# Sourced after ci/lib.sh by the commands that build the fuzz targets.

# build_fuzzers NAME COMPILER [CMAKE_OPTION...]: builds them, or just $only_fuzzers, in
# $build_root/NAME/fuzz, with $build_jobs compilers or else one for each processor.
build_fuzzers() {
    local directory=${build_root:?}/$1 compiler=$2
    shift 2
    need cmake make binutils clang libclang-rt-dev llvm
    mkdir -p "$directory"
    {
        cmake -S "${root:?}" -B "$directory" -DREDOUBT_FUZZ=ON -DCMAKE_C_COMPILER="$compiler" \
            -DCMAKE_BUILD_TYPE=None -DCMAKE_C_FLAGS='-O1 -gline-tables-only' "$@" &&
            cmake --build "$directory" -j "${build_jobs:-$(nproc)}" \
                --target "${only_fuzzers:-fuzzers}"
    } >"$directory/build.log" 2>&1 </dev/null || {
        cat "$directory/build.log" >&2
        die "the build failed"
    }
}
