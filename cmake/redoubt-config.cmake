# find_package(redoubt) gives the targets redoubt::redoubt and redoubt::redoubt_static.
include("${CMAKE_CURRENT_LIST_DIR}/redoubt-targets.cmake")
