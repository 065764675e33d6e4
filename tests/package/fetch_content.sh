#!/usr/bin/env bash
# A parent project builds Redoubt from a git URL, and neither one's settings harm the other.
# shellcheck source=tests/package/common.sh
source "$(dirname "$0")/common.sh"

mkdir repository
cp -r "$root"/{CMakeLists.txt,cmake,man,src} repository
git -C repository init --quiet --initial-branch=main
git -C repository add .
git -C repository -c user.name=test -c user.email=test@example.invalid -c commit.gpgsign=false \
    commit --quiet --message=Test

unset CFLAGS CMAKE_BUILD_TYPE
build_with_cmake parent "-DREDOUBT_URL=file://$scratch/repository" -DCMAKE_EXPORT_COMPILE_COMMANDS=ON
expect 0 '^CMAKE_BUILD_TYPE:STRING=$' grep ^CMAKE_BUILD_TYPE: parent/CMakeCache.txt
expect 0 ' -O2 ' grep '"command".*api/malloc.c' parent/compile_commands.json
expect 0 'aware.c' grep '"command".*aware.c' parent/compile_commands.json
lacks ' -([DOWfgm]|std)'
expect 0 '' cmake --install parent --prefix "$scratch/prefix"
[[ ! -e prefix ]] || fail "Redoubt added install rules to its parent"
