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

# The installed programs run without the build tree, from wherever they are moved.
expect 0 '' cmake --install parent --prefix "$scratch/first"
mv first prefix && mv parent elsewhere
runs_on_redoubt prefix/bin
expect 0 'redoubt statistics' env REDOUBT_OPTIONS=stats=1 prefix/bin/indirect
expect 0 '^libredoubt-bounds.so.1.libredoubt.so.1$' sort <(find prefix -ipath '*redoubt*' -printf '%f\n')
expect 0 '' readelf --dynamic prefix/bin/aware_static
lacks 'PATH'

# With REDOUBT_INSTALL it gets the launcher too.
expect 0 '' cmake -S "$here/outside" -B whole "-DREDOUBT_URL=file://$scratch/repository" -DREDOUBT_INSTALL=ON \
    -DCMAKE_C_FLAGS=-O0 -DCMAKE_BUILD_TYPE=Debug
expect 0 '' cmake --build whole -j2
expect 0 '' cmake --install whole --prefix "$scratch/all"
expect 0 'redoubt statistics' all/bin/redoubt --stats true

# A project that links only the archive installs nothing of Redoubt's.
mv elsewhere parent
expect 0 '' cmake parent -DONLY_STATIC=ON -DREDOUBT_DEFAULT_OPTIONS=preset=strict,stats=1,locked=1
expect 0 '' cmake --build parent
expect 0 '' cmake --install parent --prefix "$scratch/static"
expect 0 '^$' find static -ipath '*redoubt*'

# The build's own options hold against the environment's.
expect 0 'preset strict' env REDOUBT_OPTIONS=preset=fast,stats=0 static/bin/aware_static
