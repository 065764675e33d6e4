#!/usr/bin/env bash
# The sources build where searching a constant string gives a constant pointer, as in glibc 2.43.
# shellcheck source=tests/package/common.sh
source "$(dirname "$0")/common.sh"

mkdir new
echo '#include_next <string.h>' >new/string.h
for name in memchr strchr strrchr strpbrk strstr; do
    cat >>new/string.h <<END
#undef $name
#define $name(in, ...) _Generic(1 ? (in) : (void *)1, \\
    const void *: (const __typeof__(*$name(in, __VA_ARGS__)) *)$name(in, __VA_ARGS__), \\
    default: $name(in, __VA_ARGS__))
END
done
mapfile -t sources < <(grep -rlE --include='*.c' '(memchr|strr?chr|strpbrk|strstr)\(' "$root/src")
expect 0 '^$' "$CC" -fsyntax-only -Wall -Werror -Wno-unknown-pragmas -D_GNU_SOURCE -isystem new \
    "-I$root/src" "-I$root/src/include" -D{REDOUBT_VERSION,BIN_TO_LIB,{,BOUNDS_}LIBRARY_NAME}='""' \
    "${sources[@]}"
