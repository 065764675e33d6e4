# Somebody else's project, which uses Redoubt installed or, given REDOUBT_URL, fetched.
cmake_minimum_required(VERSION 3.21)
project(outside C)

if(REDOUBT_URL)
    include(FetchContent)
    FetchContent_Declare(redoubt GIT_REPOSITORY ${REDOUBT_URL} GIT_TAG main)
    FetchContent_MakeAvailable(redoubt)
else()
    find_package(redoubt 1.0 REQUIRED)
endif()

add_link_options(LINKER:--as-needed,--fatal-warnings)
foreach(program aware unaware)
    add_executable(${program} ${program}.c)
    target_link_libraries(${program} PRIVATE redoubt::redoubt)
    add_executable(${program}_static ${program}.c)
    target_link_libraries(${program}_static PRIVATE redoubt::redoubt_static)
endforeach()
