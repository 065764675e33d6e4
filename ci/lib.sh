# shellcheck shell=bash
# Shared by the commands in ci/ and bench/. Source it; it sets $root and $build_root.

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
build_root=${REDOUBT_BUILD_ROOT:-$root/build}

die() {
    echo "${0##*/}: $*" >&2
    exit 2
}

# need PACKAGE...: installs the Debian packages that are missing, or names them where it cannot.
need() {
    local package missing=() as_root=()
    if ! command -v dpkg-query >/dev/null; then
        echo "${0##*/}: assuming that the equivalents of these Debian packages are installed: $*" >&2
        return
    fi
    for package in "$@"; do
        [[ $(dpkg-query -W -f '${db:Status-Status}\n' "$package" 2>/dev/null) == installed* ]] ||
            missing+=("$package")
    done
    ((${#missing[@]})) || return 0
    if ((EUID != 0)); then
        command -v sudo >/dev/null || die "install these Debian packages: ${missing[*]}"
        as_root=(sudo)
    fi
    echo "${0##*/}: installing ${missing[*]}" >&2
    {
        "${as_root[@]}" apt-get update -qq &&
            "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive \
                apt-get install -y -qq --no-install-recommends "${missing[@]}"
    } </dev/null >&2 || die "install these Debian packages: ${missing[*]}"
}

# unpack PACKAGE: puts its files under $build_root/packages. To install it would start a server.
unpack() {
    local folder=$build_root/packages/$1
    [[ ! -d $folder/usr ]] || return 0
    mkdir -p "$folder"
    (cd "$folder" && apt-get download -qq "$1" && dpkg-deb -x ./*.deb . && rm ./*.deb) ||
        die "cannot download the Debian package $1; try apt-get update"
}

# What the whole test suite needs.
need_for_tests() {
    need cmake make gcc g++ libc6-dev libcmocka-dev git python3 perl lua5.4 sqlite3 redis-server \
        redis-tools binutils google-perftools gdb clang libc++-dev libc++abi-dev dpkg-dev file \
        mandoc pkgconf faketime torsocks php-cli php-mbstring php-xml libclang-rt-dev golang-go procps \
        nginx-light valgrind strace systemd libseccomp2 libcap2-bin util-linux afl++
    command -v promtool >/dev/null || unpack prometheus
    PATH+=:$build_root/packages/prometheus/usr/bin
}

# build NAME [CMAKE_OPTION...]: configures and builds $build_root/NAME, quietly unless it fails.
build() {
    local directory=$build_root/$1
    shift
    mkdir -p "$directory"
    {
        cmake -S "$root" -B "$directory" "$@" && cmake --build "$directory" -j "$(nproc)"
    } >"$directory/build.log" 2>&1 </dev/null || {
        cat "$directory/build.log" >&2
        die "the build failed"
    }
}
