#!/usr/bin/env bash
# Both libraries export exactly what symbols.txt lists, and need libc alone.
# shellcheck source=tests/package/common.sh
source "$(dirname "$0")/common.sh"

defined() {
    nm --defined-only --extern-only "$@" | awk 'NF == 3 && $3 != "_.stapsdt.base" { print $3 }' | sort
}

diff -u <(sort "$here/symbols.txt") <(defined --dynamic "$build/libredoubt.so")
# src/api/identity.c and start_main.c say why the archive lacks their functions.
diff -u <(grep -Ev '^(__libc_start_main|set|initgroups|capset|unshare)' "$here/symbols.txt" | sort) \
    <(defined "$build/libredoubt.a")

expect 0 'soname: \[libredoubt.so.1]' readelf --dynamic "$build/libredoubt.so"
[[ $(grep NEEDED <<<"$output" | grep -v ld-linux) =~ ^[^[]*\[libc.so.6]$ ]] || fail "$output"

# A plain -l keeps either library, wherever it stands, in a program that names none of its functions.
expect 0 '^$' "$CC" -c "$here/outside/unaware.c"
for link in 'unaware.o -lredoubt' '-lredoubt unaware.o' '-lredoubt-bounds unaware.o'; do
    # shellcheck disable=SC2086 # words
    expect 0 '^$' "$CC" "-L$build" "-Wl,--as-needed,-rpath,$build" $link -o unaware
    expect 0 'redoubt statistics' env REDOUBT_OPTIONS=stats=1 ./unaware
done

# A static program gets none of glibc's malloc, even with every part of the archive.
expect 0 '^$' "$CC" -static "$here/outside/aware.c" "-I$root/src/include" \
    -Wl,--whole-archive "$build/libredoubt.a" -Wl,--no-whole-archive -Wl,-Map=map -o whole
expect 0 "^$VERSION 100\$" ./whole
grep -q 'libc\.a(strdup\.o)' map || fail "the link map does not name libc's members"
! grep 'libc\.a(malloc\.o)' map || fail "glibc's malloc was linked"

# A program that wraps malloc around glibc's inner names still has one heap.
expect 0 '^$' "$CC" -fno-builtin "$here/wrapper.c" -o wrapper
expect 0 '^100$' env "LD_PRELOAD=$build/libredoubt.so" ./wrapper
