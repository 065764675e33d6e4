#!/usr/bin/env bash
# Memcheck finds as much in a program that links Redoubt as in one that does not.
# shellcheck source=tests/package/common.sh
source "$(dirname "$0")/common.sh"

# Without debugging information Valgrind starts sooner, and meets no DWARF that is too new for it.
objcopy --strip-debug "$build/libredoubt.so" libredoubt.so.1
expect 0 '' c++ -std=c++17 -w -c "$here/stale_read.cpp"
for link in libredoubt.so.1 "$build/libredoubt.a -Wl,--strip-debug"; do
    # shellcheck disable=SC2086 # words
    expect 0 '' c++ stale_read.o $link "-Wl,--no-as-needed,-rpath,$scratch" -o program
    expect 9 '(Invalid read.*){3}Mismatched free.*4 errors from 4' \
        valgrind --vgdb=no --error-exitcode=9 ./program
done
