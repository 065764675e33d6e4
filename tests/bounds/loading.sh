#!/usr/bin/env bash
# The ways in which the bounds library gets into a program, and the company that it finds there.
# shellcheck source=tests/package/common.sh
source "$(dirname "$0")/../package/common.sh"

tests=$root/tests/bounds
bounds=$build/libredoubt-bounds.so plain=$build/libredoubt.so
cc=("$CC" -g -fno-builtin -U_FORTIFY_SOURCE -D_GNU_SOURCE "-I$root/tests/support" "-I$root/src"
    "-I$root/src/include")
link=("-L$build" "-Wl,-rpath,$build,-rpath,$scratch,--no-as-needed")
overflow='redoubt: overflow in strcpy: pointer 0x[0-9a-f]+'
in_full="$overflow, block size 8, offset 0"

# checks REPORT COMMAND...: the subject runs, on one heap, and its overflow is stopped.
checks() {
    expect 0 'fits' env REDOUBT_OPTIONS=stats=1 "${@:2}"
    [[ $(grep -c 'redoubt statistics' <<<"$output") == 1 ]] || fail "not one heap: $output"
    expect 134 "$1" "${@:2}" late
}

"${cc[@]}" "$tests/subject.c" -o alone
"${cc[@]}" "$tests/subject.c" "${link[@]}" -lredoubt -o on_plain
"${cc[@]}" "$tests/subject.c" "${link[@]}" -lredoubt-bounds -o on_bounds
checks "$in_full" env "LD_PRELOAD=$bounds" ./alone
checks "$in_full" ./on_bounds
checks "$in_full" env "LD_PRELOAD=$bounds" ./on_plain
checks "$overflow" env "LD_PRELOAD=$plain" ./on_bounds

# The report starts at the line that would have written.
line=$(grep -n 'the overflow' "$tests/subject.c" | cut -d: -f1)
expect 134 "$in_full.*detected by thread [0-9]+ at:"$'\n'" +#0 [^#]*subject.c:$line" "$build/redoubt" --bounds ./alone late
expect 134 "$in_full" "$build/redoubt" -b "$build/redoubt" ./alone late
expect 134 'overflow in free' "$build/redoubt" ./alone late

"${cc[@]}" -shared -fPIC "$tests/later_wrapper.c" -o wrapper.so
expect 0 '^wrapped fits$' env "LD_PRELOAD=$bounds:$scratch/wrapper.so" ./alone

"${cc[@]}" -shared -fPIC -fno-plt -Wl,-z,now,-z,initfirst "$tests/early_library.c" -o libearly.so
"${cc[@]}" "$tests/subject.c" "${link[@]}" -L. -learly -o early
expect 0 'bbefore1fits$' env "LD_PRELOAD=$bounds" ./early
expect 134 'overflow in memcpy: .*block size 5000' env "LD_PRELOAD=$bounds" ./early early

# clang links a sanitizer's malloc into the program, and the library then only passes calls on.
for sanitizer in address thread; do
    clang "-fsanitize=$sanitizer" "$tests/subject.c" -o sanitized
    expect 0 '^fits$' env "LD_PRELOAD=$bounds" ./sanitized
done

# It exports the allocator and the functions that the tests call, and nothing else.
"$build/tests/bounds/every_call" list >checked
printf 'register_printf_%s\n' function modifier specifier >noted
diff -u <(sort checked noted "$here/symbols.txt") \
    <(nm --dynamic --defined-only "$bounds" | awk '{ print $3 }' | sort)
# The allocator's own copies do not pass through the checks. malloc_info writes to a FILE.
readelf --relocs --wide "$bounds" | awk '{ sub(/@.*/, "", $5); print $5 }' | sort -u >used
expect 0 '^$' comm -12 used <(grep -Ev '^(__)?(fprintf|fwrite)' checked | sort)
expect 0 'Flags: NOW NODELETE' readelf --dynamic "$bounds"
[[ $(grep NEEDED <<<"$output" | grep -v ld-linux) =~ ^[^[]*\[libc.so.6]$ ]] || fail "$output"
while read -r name; do
    [[ $name == __*_chk ]] || grep -qw -- "$name" "$root/docs/bounds.md" || fail "the manual lacks $name"
done <checked
