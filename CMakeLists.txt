cmake_minimum_required(VERSION 3.21)
project(redoubt VERSION 1.1.0 LANGUAGES C DESCRIPTION "Hardened, thread-caching malloc")

if(NOT CMAKE_SYSTEM_NAME STREQUAL Linux OR NOT CMAKE_SIZEOF_VOID_P EQUAL 8)
    message(FATAL_ERROR "Redoubt needs 64-bit Linux")
endif()

option(REDOUBT_TESTS "Build the tests" OFF)
option(REDOUBT_FUZZ "Build the fuzz targets" OFF)
option(REDOUBT_BENCH "Build the benchmark's workloads" OFF)
option(REDOUBT_WERROR "Treat warnings as errors" OFF)
option(REDOUBT_LTO "Optimise the shared library at link time, compiling it twice" OFF)
option(REDOUBT_CHECKED "Check assertions and preconditions at run time" OFF)
option(REDOUBT_INSTALL "Build the launcher and the manual, and add the install rules" ${PROJECT_IS_TOP_LEVEL})

set(REDOUBT_DEFAULT_OPTIONS "" CACHE STRING "Options to build in, in the form of REDOUBT_OPTIONS")

if(PROJECT_IS_TOP_LEVEL)
    set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
    if(NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
        set(CMAKE_BUILD_TYPE RelWithDebInfo CACHE STRING "Build type" FORCE)
    endif()
endif()
set(CMAKE_C_STANDARD 11)
set(CMAKE_C_EXTENSIONS ON)
add_compile_options(-Wall -Wextra $<$<BOOL:${REDOUBT_WERROR}>:-Werror>)
# For the pragmas that vectorise the loops over page states. It links nothing. Under a sanitizer,
# clang cannot obey them.
add_compile_options(-fopenmp-simd $<$<C_COMPILER_ID:Clang>:-Wno-pass-failed>)

file(GLOB_RECURSE REDOUBT_SOURCES CONFIGURE_DEPENDS src/sys/*.c src/heap/*.c src/sweep/*.c src/inspect/*.c src/diagnose/*.c src/api/*.c)

# As numbers, so that no character needs quoting.
string(HEX "${REDOUBT_DEFAULT_OPTIONS}" option_bytes)
string(REGEX REPLACE ".." "'\\\\x\\0'," option_bytes "${option_bytes}")
file(CONFIGURE OUTPUT generated/built_in_options.inc CONTENT "${option_bytes}0\n")

# What any code that includes the internal headers needs.
add_library(redoubt_internal INTERFACE)
target_include_directories(redoubt_internal INTERFACE src src/include ${PROJECT_BINARY_DIR}/generated)
target_compile_definitions(redoubt_internal INTERFACE _GNU_SOURCE REDOUBT_VERSION="${PROJECT_VERSION}"
    $<$<BOOL:${REDOUBT_CHECKED}>:REDOUBT_CHECKED>)
# Otherwise the compiler may turn the allocator's own code into calls to the allocator.
target_compile_options(redoubt_internal INTERFACE -fno-builtin-malloc -fno-builtin-calloc -fno-builtin-realloc -fno-builtin-free)

include(cmake/flags.cmake)
include(cmake/libraries.cmake)
if(REDOUBT_INSTALL)
    include(GNUInstallDirs)
    include(cmake/launcher.cmake)
    include(cmake/install.cmake)
    add_subdirectory(man)
endif()
if(NOT PROJECT_IS_TOP_LEVEL)
    include(cmake/subproject.cmake)
endif()

if(REDOUBT_TESTS)
    enable_testing()
    add_subdirectory(tests)
endif()
if(REDOUBT_FUZZ)
    add_subdirectory(fuzz)
endif()
if(REDOUBT_BENCH)
    add_subdirectory(bench)
endif()
