# shellcheck shell=bash disable=SC2034
# Shared by the tests here. Each takes the build folder, and runs in a scratch folder of its own.
set -eu
export LC_ALL=C
unset LD_PRELOAD REDOUBT_OPTIONS MALLOCSTATS
ulimit -c 0

build=$(realpath "${1:?give the build folder}")
here=$(dirname "$(realpath "${BASH_SOURCE[0]}")")
root=$(realpath "$here/../..")
scratch=$(realpath "$(mktemp -d)")
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"

fail() {
    echo "FAILED: $*" >&2
    exit 1
}

# expect STATUS PATTERN COMMAND...: PATTERN must match somewhere in stdout and stderr, left in $output.
expect() {
    local wanted=$1 pattern=$2 status=0
    shift 2
    output=$("$@" 2>&1) || status=$?
    [[ $status == "$wanted" && $output =~ $pattern ]] ||
        fail "$*: wanted status $wanted and /$pattern/, got $status and:"$'\n'"$output"
}

# lacks PATTERN: about the output of the last `expect`.
lacks() {
    [[ ! $output =~ $1 ]] || fail "did not want '${BASH_REMATCH[0]}' in:"$'\n'"$output"
}

# checks_copies COMMAND...: the command is outside/overflows.c.
checks_copies() {
    expect 0 '^two$' "$@" two
    expect 134 'redoubt: overflow in memcpy' "$@" three
}

# runs_on_redoubt FOLDER: checks the programs built there from outside/.
runs_on_redoubt() {
    local program
    for program in "$1"/aware{,_static}; do
        expect 0 "^$VERSION 100\$" "$program"
    done
    for program in "$1"/unaware{,_static}; do
        expect 0 'redoubt statistics' env REDOUBT_OPTIONS=stats=1 "$program"
    done
    checks_copies "$1/overflows"
}

# build_with_cmake FOLDER OPTION...
build_with_cmake() {
    expect 0 '' cmake -S "$here/outside" -B "$@"
    expect 0 '' cmake --build "$1" -j 2
    runs_on_redoubt "$1"
}

# check_installation PREFIX: an outside program builds against it by both routes.
check_installation() {
    local prefix=$1 program shared static
    expect 0 "^redoubt $VERSION\$" "$prefix/bin/redoubt" --version
    expect 0 "$prefix/lib.*/libredoubt.so" "$prefix/bin/redoubt" cat /proc/self/maps
    expect 0 '' ls "$prefix"/share/man/man{1,3,7}/redoubt.*

    PKG_CONFIG_PATH=$(printf '%s:' "$prefix"/lib*/pkgconfig "$prefix"/lib/*/pkgconfig)
    export PKG_CONFIG_PATH
    expect 0 "^$VERSION\$" pkg-config --modversion redoubt
    read -ra shared < <(pkg-config --cflags --libs redoubt)
    read -ra static < <(pkg-config --static --cflags --libs redoubt)
    mkdir by_pkg_config
    for program in aware unaware; do
        expect 0 '^$' "$CC" -Wl,--as-needed "$here/outside/$program.c" "${shared[@]}" \
            "-Wl,-rpath,$(pkg-config --variable=libdir redoubt)" -o "by_pkg_config/$program"
        expect 0 '^$' "$CC" -static "$here/outside/$program.c" "${static[@]}" \
            -o "by_pkg_config/${program}_static"
    done
    read -ra shared < <(pkg-config --cflags --libs redoubt-bounds)
    expect 0 '^$' "$CC" -Wl,--as-needed "$here/outside/overflows.c" "${shared[@]}" \
        "-Wl,-rpath,$(pkg-config --variable=libdir redoubt-bounds)" -o by_pkg_config/overflows
    expect 0 '^$' "$CC" "$here/outside/overflows.c" -o unlinked
    checks_copies "$prefix/bin/redoubt" --bounds ./unlinked
    runs_on_redoubt by_pkg_config
    expect 0 '^$' "$CC" -shared -fPIC "$here/outside/aware.c" -Wl,-Bstatic "${static[@]}" \
        -Wl,-Bdynamic -o by_pkg_config/plugin.so
    expect 0 NODELETE readelf --dynamic by_pkg_config/plugin.so
    build_with_cmake by_find_package "-DCMAKE_PREFIX_PATH=$prefix"
    expect 0 'redoubt statistics' env REDOUBT_OPTIONS=stats=1 by_find_package/imported
}
