#!/usr/bin/env bash
# What `cmake --install` leaves works, even after it has been moved.
# shellcheck source=tests/package/common.sh
source "$(dirname "$0")/common.sh"

expect 0 '' cmake --install "$build" --prefix "$scratch/first"
mv first moved
check_installation "$scratch/moved"
