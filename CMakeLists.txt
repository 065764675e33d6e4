cmake_minimum_required(VERSION 3.18)
project(redoubt VERSION 1.0.0 LANGUAGES C)

option(REDOUBT_TESTS "Build the tests" OFF)
option(REDOUBT_FUZZ "Build the fuzz targets" OFF)
option(REDOUBT_BENCH "Build the benchmark's workloads" OFF)
option(REDOUBT_WERROR "Treat warnings as errors" OFF)

if(NOT CMAKE_BUILD_TYPE AND CMAKE_SOURCE_DIR STREQUAL PROJECT_SOURCE_DIR)
    set(CMAKE_BUILD_TYPE RelWithDebInfo CACHE STRING "Build type" FORCE)
endif()
set(CMAKE_C_STANDARD 11)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)

add_compile_options(-Wall -Wextra $<$<BOOL:${REDOUBT_WERROR}>:-Werror>)

file(GLOB REDOUBT_SOURCES CONFIGURE_DEPENDS src/sys/*.c src/heap/*.c src/diagnose/*.c src/api/*.c)

# What any code that includes the internal headers needs.
add_library(redoubt_internal INTERFACE)
target_include_directories(redoubt_internal INTERFACE src src/include)
target_compile_definitions(redoubt_internal INTERFACE _GNU_SOURCE REDOUBT_VERSION="${PROJECT_VERSION}")
# Otherwise the compiler may turn the allocator's own code into calls to the allocator.
target_compile_options(redoubt_internal INTERFACE -fno-builtin-malloc -fno-builtin-calloc -fno-builtin-realloc -fno-builtin-free)

add_library(redoubt_objects OBJECT ${REDOUBT_SOURCES})
set_target_properties(redoubt_objects PROPERTIES POSITION_INDEPENDENT_CODE ON C_VISIBILITY_PRESET hidden)
target_link_libraries(redoubt_objects PRIVATE redoubt_internal)
target_compile_options(redoubt_objects PRIVATE -Wshadow -Wconversion -Wmissing-prototypes -fno-plt)

add_library(redoubt SHARED $<TARGET_OBJECTS:redoubt_objects>)
target_include_directories(redoubt INTERFACE src/include)
target_link_options(redoubt PRIVATE -Wl,-z,nodelete,-z,initfirst,-z,now,-z,relro)

add_library(redoubt_static STATIC $<TARGET_OBJECTS:redoubt_objects>)
set_target_properties(redoubt_static PROPERTIES OUTPUT_NAME redoubt)
target_include_directories(redoubt_static INTERFACE src/include)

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
