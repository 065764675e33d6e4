# Fuzz targets for libFuzzer, or for AFL++ when the compiler is afl-clang-fast. See README.md.
if(NOT CMAKE_C_COMPILER_ID STREQUAL Clang)
    message(FATAL_ERROR "The fuzz targets need clang or afl-clang-fast")
endif()

set(FUZZ_ENGINE -fsanitize=fuzzer CACHE STRING "What links the engine")
# Edges only: tracing comparisons is slow here, and fibres make the stack's depth meaningless.
set(FUZZ_FEEDBACK -fsanitize-coverage=inline-8bit-counters,pc-table
    CACHE STRING "Flags that guide the engine")
set(FUZZ_CHECKS -DREDOUBT_CHECKED -fsanitize=address,undefined -fno-sanitize-recover=all
    CACHE STRING "Flags for the scheduled targets")
set(FUZZ_RACE_CHECKS -DREDOUBT_CHECKED -fsanitize=thread
    CACHE STRING "Flags for the target with real threads")

set(allocator_sources ${REDOUBT_SOURCES})
list(FILTER allocator_sources EXCLUDE REGEX "/cxx_runtime\\.c$") # see harness/entry_points.c
list(FILTER allocator_sources EXCLUDE REGEX "/atfork\\.c$") # the harness has libc's own fork
set(harness_sources program.c actor.c operations.c model.c rules.c entry_points.c session.c
    fake_memory.c fake_process.c metadata_watch.c stale.c store_buffers.c survey.c)
list(TRANSFORM harness_sources PREPEND harness/)

# Calls harness/store_buffers.c before each of the allocator's loads and stores. The flags are spelt
# for the front end, since afl-clang-fast drops -fsanitize-coverage= in favour of its own.
set(tracing
    -Wp,-fsanitize-coverage-type=3,-fsanitize-coverage-trace-loads,-fsanitize-coverage-trace-stores)

# The allocator and the harness, built for one way of running threads. FLAGS are for both.
function(add_harness name)
    cmake_parse_arguments(PARSE_ARGV 1 "" "" "" "SOURCES;FLAGS;ALLOCATOR_FLAGS")
    add_library(${name}_allocator STATIC ${allocator_sources})
    set_target_properties(${name}_allocator PROPERTIES C_VISIBILITY_PRESET hidden)
    target_link_libraries(${name}_allocator PUBLIC redoubt_internal)
    target_compile_options(${name}_allocator PUBLIC ${_FLAGS} PRIVATE ${_ALLOCATOR_FLAGS})
    target_link_options(${name}_allocator PUBLIC ${_FLAGS})
    add_custom_command(TARGET ${name}_allocator POST_BUILD VERBATIM
        COMMAND "${CMAKE_CURRENT_SOURCE_DIR}/prepare-archive" $<TARGET_FILE:${name}_allocator>)

    add_library(${name} OBJECT ${harness_sources} ${_SOURCES})
    target_include_directories(${name} PUBLIC .)
    target_link_libraries(${name} PUBLIC -Wl,--whole-archive ${name}_allocator -Wl,--no-whole-archive)
    target_link_options(${name} PUBLIC -pthread
        -Wl,--wrap=metadata_new,--wrap=metadata_new_pages,--wrap=lock_drop,--wrap=heap_settle
        -Wl,--wrap=heap_trim,--wrap=lock_try_for)
endfunction()

set(input_sources harness/generator.c harness/input_schedule.c)
add_harness(scheduled SOURCES ${input_sources} harness/fibres.c harness/fibre_threads.c
    FLAGS -DREDOUBT_SCHEDULED ${FUZZ_CHECKS} ALLOCATOR_FLAGS ${FUZZ_FEEDBACK} ${tracing})
add_harness(threaded SOURCES ${input_sources} harness/real_threads.c
    FLAGS -DREDOUBT_SCHEDULED ${FUZZ_RACE_CHECKS} ALLOCATOR_FLAGS ${FUZZ_FEEDBACK})
# The passing of turns must show no order between threads.
set_source_files_properties(harness/input_schedule.c harness/real_threads.c
    PROPERTIES COMPILE_OPTIONS -fno-sanitize=thread)

# The explorer forks for each schedule, which a sanitizer's runtime would slow. These flags check
# nothing: they make each copy of a structure a call of memcpy, which prepare-archive has traced.
set(copies_as_calls -fsanitize=kernel-address)
foreach(part instrument-reads instrument-writes instrument-atomics instrument-byval stack globals)
    list(APPEND copies_as_calls "SHELL:-mllvm -asan-${part}=0")
endforeach()
add_harness(explored SOURCES harness/fibres.c
    FLAGS -DREDOUBT_SCHEDULED -DREDOUBT_CHECKED -ffunction-sections
    ALLOCATOR_FLAGS ${tracing} ${copies_as_calls})
target_compile_options(explored PRIVATE -O2) # the harness only
add_executable(explore explore/main.c explore/choices.c explore/race.c explore/scenarios.c
    explore/fingerprint.c explore/litmus.c explore/orders.c explore/unshown.c)
target_compile_options(explore PRIVATE -O2)
# A static program has fewer mappings and pages for each fork to copy.
target_link_libraries(explore PRIVATE explored -static -Wl,--gc-sections)

function(add_fuzz_target name harness source)
    add_executable(fuzz_${name} targets/${source})
    target_compile_options(fuzz_${name} PRIVATE ${FUZZ_FEEDBACK})
    target_link_libraries(fuzz_${name} PRIVATE ${harness} ${FUZZ_ENGINE})
endfunction()

add_fuzz_target(sequence scheduled sequence.c)
add_fuzz_target(misuse scheduled misuse.c)
add_fuzz_target(addresses scheduled addresses.c)
add_fuzz_target(options scheduled options.c)
add_fuzz_target(bounds scheduled bounds.c)
set(bounds_sources ${REDOUBT_BOUNDS_SOURCES})
list(FILTER bounds_sources EXCLUDE REGEX "/bindings\\.c$") # the target stands in for libc
target_sources(fuzz_bounds PRIVATE ${bounds_sources})
target_compile_definitions(fuzz_bounds PRIVATE CHECKED_PREFIX="checked_")
add_fuzz_target(threads threaded sequence.c)

add_executable(fuzz_print print.c harness/program.c)
target_link_libraries(fuzz_print PRIVATE redoubt_internal)

add_custom_target(fuzzers
    DEPENDS fuzz_sequence fuzz_misuse fuzz_addresses fuzz_bounds fuzz_options fuzz_threads fuzz_print)
