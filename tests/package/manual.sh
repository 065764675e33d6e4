#!/usr/bin/env bash
# The manual pages are well formed, and name every option, group of options, flag and function.
# shellcheck source=tests/package/common.sh
source "$(dirname "$0")/common.sh"

expect 0 '^$' mandoc -T lint -W warning "$build"/man/redoubt.[137]

# names PAGE PATTERN NAME...: the page matches PATTERN with each NAME in place of its %s.
names() {
    local page name
    page=$(mandoc -T ascii "$build/man/$1" | sed $'s/.\b//g')
    (($# > 4)) || fail "found too few names for $1"
    for name in "${@:3}"; do
        grep -q -- "${2/\%s/$name}" <<<"$page" || fail "$1 lacks $name"
    done
}

mapfile -t options < <(grep -oP '^(OPTION|PATH)\(\K\w+' "$root/src/api/option_list.h")
names redoubt.7 '^ *%s=' "${options[@]}"
mapfile -t groups < <(grep -oP '\[GROUP_\w+\] = "\K[^"]+' "$root/src/api/option_table.c")
names redoubt.7 '^ *%s:\?$' "${groups[@]}"
mapfile -t flags < <("$build/redoubt" --help | grep -oP '^  -., \K--\w+')
names redoubt.1 ', %s' "${flags[@]}"
mapfile -t functions < <(grep ^redoubt_ "$here/symbols.txt")
names redoubt.3 '%s(' "${functions[@]}"
