# Run `ctest -LE nightly` for the quick tests and `ctest -L nightly` for the heavy ones.
foreach(folder programs cxx package diagnose)
    if(EXISTS ${CMAKE_CURRENT_SOURCE_DIR}/${folder}/CMakeLists.txt)
        add_subdirectory(${folder})
    endif()
endforeach()

include(CheckSymbolExists)
find_package(Threads REQUIRED)
check_symbol_exists(__GLIBC__ features.h ON_GLIBC)
# Limits on the address space, seccomp, exec and core dumps would apply to the emulator.
if(ON_GLIBC AND NOT CMAKE_CROSSCOMPILING)
    set(NATIVE ON)
endif()
set(quick_seconds 120)
if(CMAKE_CROSSCOMPILING_EMULATOR)
    set(quick_seconds 600)
endif()

# The compiler must neither remove heap calls nor warn of the misuse that tests commit.
add_compile_options(-fno-builtin -U_FORTIFY_SOURCE
    "$<$<C_COMPILER_ID:GNU>:-Wno-use-after-free;-Wno-array-bounds;-Wno-alloc-size-larger-than>")
add_compile_definitions(_GNU_SOURCE)
include_directories(support ${PROJECT_SOURCE_DIR}/src ${PROJECT_SOURCE_DIR}/src/include)
link_libraries(Threads::Threads ${CMAKE_DL_LIBS})

add_library(test_support STATIC support/support.c support/churn.c)

# test_program(NAME SOURCE... [LINK ITEM...] [WRAP FUNCTION...]): links to libredoubt.so by default.
function(test_program name)
    cmake_parse_arguments(arg "" "" "LINK;WRAP" ${ARGN})
    if(NOT arg_LINK)
        set(arg_LINK redoubt)
    endif()
    list(TRANSFORM arg_WRAP PREPEND LINKER:--wrap=)
    add_executable(${name} ${arg_UNPARSED_ARGUMENTS})
    target_link_libraries(${name} PRIVATE test_support ${arg_LINK})
    target_link_options(${name} PRIVATE ${arg_WRAP})
endfunction()

# preset_tests(NAME COMMAND... [NIGHTLY] [OPTIONS TEXT] [KERNEL NAME] [PRESETS NAME...]): adds the
# test NAME.PRESET for each preset. KERNEL is for situations/other_kernels.c.
function(preset_tests name)
    cmake_parse_arguments(PARSE_ARGV 1 arg NIGHTLY "OPTIONS;KERNEL" PRESETS)
    if(NOT arg_PRESETS)
        set(arg_PRESETS fast default strict)
    endif()
    foreach(preset ${arg_PRESETS})
        set(environment "REDOUBT_OPTIONS=preset=${preset},${arg_OPTIONS}" TEST_KERNEL=${arg_KERNEL})
        if(CMAKE_CROSSCOMPILING_EMULATOR)
            list(APPEND environment TEST_EMULATED=1)
        endif()
        add_test(NAME ${name}.${preset} COMMAND ${arg_UNPARSED_ARGUMENTS})
        set_tests_properties(${name}.${preset} PROPERTIES
            ENVIRONMENT "${environment}" SKIP_RETURN_CODE 77 TIMEOUT ${quick_seconds})
        if(arg_NIGHTLY)
            set_tests_properties(${name}.${preset} PROPERTIES LABELS nightly TIMEOUT 1800)
        endif()
    endforeach()
endfunction()

# The contract
test_program(contract contract/glibc.c)
preset_tests(contract.glibc contract)

# Keyed functions and vectors
test_program(keyed mechanisms/keyed.c LINK redoubt_objects)
foreach(part aes siphash vectors)
    preset_tests(keyed.${part} keyed ${part} PRESETS default)
endforeach()

# Misuse
add_library(scenario_code OBJECT misuse/scenarios.c)
target_compile_definitions(scenario_code PRIVATE main=scenarios_main)
test_program(reports misuse/reports.c LINK scenario_code redoubt)
test_program(defences misuse/defences.c)
preset_tests(misuse.defences defences)
preset_tests(misuse.tiers reports tiers *)
preset_tests(misuse.edges reports edges *)
preset_tests(misuse.all_edges reports all-edges * NIGHTLY)
preset_tests(misuse.race reports repeated double-free-race)
preset_tests(misuse.logged reports logged * OPTIONS on_misuse=log)
preset_tests(misuse.logged_with_sweeps reports logged * OPTIONS on_misuse=log,sweep=1,track=1 PRESETS default)
test_program(afterwards misuse/afterwards.c)
foreach(part set_aside bounded ignored neighbours unwritable)
    preset_tests(logged.${part} afterwards ${part} OPTIONS on_misuse=log PRESETS default strict)
endforeach()
preset_tests(logged.late afterwards late OPTIONS on_misuse=log PRESETS strict)
test_program(recent misuse/recent.c)
preset_tests(misuse.recent recent PRESETS default strict)
preset_tests(misuse.recent_without_barrier recent beside_threads OPTIONS membarrier=0 PRESETS default)
test_program(patrol misuse/patrol.c)
foreach(part small_heap whole_heap_at_exit sleeping_cache protected_block wide_beside_a_thread racing)
    preset_tests(patrol.${part} patrol ${part} PRESETS default strict)
endforeach()
preset_tests(patrol.chosen_in_fast patrol small_heap OPTIONS patrol=32 PRESETS fast)
preset_tests(patrol.chosen_whole patrol whole_heap_at_exit OPTIONS exit_check=2 PRESETS fast default)
preset_tests(patrol.racing_hard patrol racing OPTIONS patrol=4096,quarantine=1,shuffle=2 PRESETS default)
preset_tests(misuse.without_exit_check reports tolerated *-at-exit OPTIONS exit_check=0)
preset_tests(misuse.without_patrol reports tolerated *-never-* OPTIONS patrol=0)
# The tests above use the widest vectors that the processor has.
foreach(vectors 0 1)
    preset_tests(misuse.vectors_${vectors} reports edges write-after-free-end
        OPTIONS vectors=${vectors} PRESETS default)
    preset_tests(misuse.vectors_${vectors}_defences defences OPTIONS vectors=${vectors} PRESETS default)
endforeach()
foreach(row canary=0:*flow-1 check_size=0:*-sized-* check_family=0:new-* check_freed=0:write-after-free-*
        wipe=0:write-after-free-*)
    string(REGEX MATCH "((.*)=.*):(.*)" row ${row})
    preset_tests(misuse.without_${CMAKE_MATCH_2} reports tolerated ${CMAKE_MATCH_3} OPTIONS ${CMAKE_MATCH_1})
endforeach()

add_subdirectory(bounds)

# The situations in docs/compatibility.md
add_library(situation_code OBJECT
    situations/main.c situations/threads.c situations/limits.c situations/habits.c
    situations/refusals.c)
test_program(situations LINK situation_code redoubt)
foreach(row stress:10000 fork_while_allocating:100 fork_against_stdio:200 thread_exit:4000
        bounded_commit:12 usable_bytes:17000 small_steps:4096 sized_free:4096)
    string(REPLACE ":" ";" row ${row})
    list(GET row 0 name)
    preset_tests(situation.${name} situations ${row})
endforeach()
foreach(row stress:300000 fork_while_allocating:1000 fork_against_stdio:5000 thread_exit:100000
        many_blocks:4096 bounded_commit:400 small_steps:8 sized_free:1048576 one_thread_frees:8192)
    string(REPLACE ":" ";" row ${row})
    list(GET row 0 name)
    preset_tests(situation.${name}_full situations ${row} NIGHTLY)
endforeach()
preset_tests(situation.stress_small_limits situations stress 5000
    OPTIONS arenas=2,cache_budget=256K,quarantine_bytes=64K,trim_threshold=0,decay_ms=1,mmap_threshold=1M)

test_program(correct situations/correct.c)
preset_tests(correct.shrink_when_full correct shrink_when_full OPTIONS limit=100M)
preset_tests(correct.shrink_sampled_when_full correct shrink_when_full OPTIONS limit=100M,guard_sample=2 PRESETS default)
if(NOT CMAKE_CROSSCOMPILING_EMULATOR) # qemu ignores advice about forks, and counts faults of its own
    foreach(program protect protect_beside_checks discard zeros_are_no_discard keep_from_child keep_small_from_child
            free_as_left fork_beside_atfork calloc_without_pages)
        preset_tests(correct.${program} correct ${program})
    endforeach()
endif()

test_program(early situations/early.c)
preset_tests(situation.early early)
# Only the shared library's constructor can run ahead of .preinit_array.
test_program(early_in_archive situations/early.c LINK redoubt_static)
preset_tests(situation.early_in_archive early_in_archive)

test_program(contract_static contract/glibc.c LINK redoubt_static -static)
test_program(situations_static LINK situation_code redoubt_static -static)
preset_tests(situation.static_contract contract_static)
preset_tests(situation.static_fork situations_static fork_while_allocating 20)

set(kernel_seam sys_machine sys_reserve sys_unmap sys_protect sys_remap sys_decommit sys_advise sys_barrier
    sys_page_faults)
test_program(situations_elsewhere situations/other_kernels.c LINK situation_code redoubt_objects WRAP ${kernel_seam})
test_program(defences_elsewhere situations/other_kernels.c misuse/defences.c LINK redoubt_objects WRAP ${kernel_seam})
foreach(kernel 16k_pages 64k_pages 39_bit_addresses crowded ignored_hints failing_munmap failing_mremap failing_purge ignored_purge
        no_light_guards no_membarrier)
    preset_tests(kernel.${kernel} situations_elsewhere stress 2000 KERNEL ${kernel})
endforeach()
preset_tests(kernel.failing_unguard situations_elsewhere stress 2000 KERNEL failing_unguard PRESETS strict)
foreach(kernel no_fault_counts endless_faults 16k_pages 64k_pages)
    preset_tests(kernel.${kernel}_wiping defences_elsewhere wiping KERNEL ${kernel} PRESETS default)
endforeach()
preset_tests(kernel.no_light_guards_defences defences_elsewhere KERNEL no_light_guards)
# Only `strict` turns to light guards before the mappings run short.
preset_tests(kernel.ignored_light_guards defences_elsewhere KERNEL ignored_light_guards PRESETS strict)

if(NOT CMAKE_CROSSCOMPILING_EMULATOR) # these measure or limit the process, which would be qemu
    preset_tests(situation.light_threads situations light_threads 1000)
    preset_tests(situation.one_thread_frees situations one_thread_frees 512)
    preset_tests(situation.sleepers_trimmed situations sleepers_trimmed 1024)
    preset_tests(situation.sleepers_decayed situations sleepers_decayed 1024 OPTIONS decay_ms=200)
    preset_tests(situation.mlock situations locked_memory 0)
    preset_tests(situation.mlockall situations locked_memory 1)
    foreach(mib 20 100)
        preset_tests(situation.real_time_reserve_${mib} situations real_time_reserve ${mib} PRESETS fast default)
    endforeach()
    preset_tests(situation.core_dump situations core_dump 32)
    preset_tests(situation.refused_growth situations refused_growth 20)
    preset_tests(situation.hopeless_small situations hopeless_request 64)
    preset_tests(situation.hopeless_large situations hopeless_request 200000)
    preset_tests(situation.hopeless_under_limit situations hopeless_request 64 OPTIONS limit=1G)
    preset_tests(situation.quarantines_go_last situations quarantines_go_last 64 OPTIONS limit=64M,trim_threshold=64M)
    preset_tests(situation.large_quarantines_go_last situations quarantines_go_last 200000 OPTIONS limit=64M,trim_threshold=64M)
    preset_tests(situation.mapping_beside_a_segment situations mapping_beside_a_segment 100000)
    preset_tests(situation.refusal_in_an_empty_segment situations refusal_in_an_empty_segment 27 OPTIONS limit=56M)
    preset_tests(situation.slabs_lend situations zones_lend 1000)
    preset_tests(situation.large_chunks_lend situations zones_lend 100000)
    preset_tests(situation.no_mappings_left situations no_mappings_left 3000)
    preset_tests(situation.small_address_space
        sh -c "ulimit -v 262144 && exec \"$0\" exhaustion 256" $<TARGET_FILE:situations>)
    preset_tests(kernel.strict_overcommit situations_elsewhere exhaustion 256 KERNEL strict_overcommit)
    preset_tests(kernel.no_membarrier_sleepers situations_elsewhere sleepers_trimmed 512 KERNEL no_membarrier PRESETS default)
    preset_tests(kernel.no_light_guards_many_blocks situations_elsewhere many_blocks 4096
        KERNEL no_light_guards NIGHTLY PRESETS strict)
    # At this size the others ask for light guards only if the budget of mappings is small.
    preset_tests(kernel.no_light_guards_many_blocks situations_elsewhere many_blocks 4096
        KERNEL no_light_guards NIGHTLY PRESETS fast default OPTIONS guard_maps=256)
endif()

if(NOT NATIVE)
    return()
endif()

add_subdirectory(habits)
add_subdirectory(hosts)
add_subdirectory(sandbox)
add_subdirectory(sweep)

test_program(corners situations/corners.c LINK redoubt_objects WRAP sys_remap sys_unmap sys_now_ms)
foreach(corner refused_giant_request shrinking_remap stale_writes fork_in_signal_handler
        cache_destroyed_in_fork idle_explicit_cache whole_heap_in_fork_handlers cached_large_blocks
        rare_classes fork_beside_realloc)
    preset_tests(situation.${corner} corners ${corner} PRESETS default)
endforeach()
preset_tests(situation.exit_in_signal_handler corners exit_in_signal_handler OPTIONS stats=1 PRESETS default)
foreach(vectors 0 1 2)
    preset_tests(misuse.tolerated_overflow_${vectors} corners tolerated_overflow
        OPTIONS canary=0,vectors=${vectors} PRESETS default strict)
endforeach()

add_executable(late_load situations/late_load.c)
add_dependencies(late_load redoubt)
preset_tests(situation.late_load late_load $<TARGET_FILE:redoubt>)

test_program(setuid situations/setuid.c)
preset_tests(situation.setuid setuid PRESETS default)

set(manual ${PROJECT_SOURCE_DIR}/docs/compatibility.md)
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${manual})
file(READ ${manual} calls)
string(REGEX REPLACE ".*\n## System calls" "" calls "${calls}")
string(REGEX MATCHALL "\n\\| `[a-z_0-9]+` " calls "${calls}")
list(TRANSFORM calls REPLACE ".*`(.+)`.*" "SYS_\\1")
list(JOIN calls "," calls)
file(STRINGS ${manual} sweep_calls REGEX "^\\| `sweep=1` \\|")
string(REGEX MATCHALL "`[a-z_0-9]+`" sweep_calls "${sweep_calls}")
list(TRANSFORM sweep_calls REPLACE "`(.+)`" "SYS_\\1")
list(JOIN sweep_calls "," sweep_calls)
test_program(seccomp situations/seccomp.c)
target_compile_definitions(seccomp PRIVATE DOCUMENTED_CALLS=${calls} SWEEP_CALLS=${sweep_calls})
preset_tests(situation.seccomp seccomp)
preset_tests(situation.seccomp_without_getrusage seccomp OPTIONS getrusage=0 PRESETS default)
preset_tests(sweep.seccomp seccomp OPTIONS sweep=1 PRESETS default)

# The rest need cmocka.
find_library(CMOCKA cmocka REQUIRED)
test_program(extensions contract/extensions.c LINK redoubt ${CMOCKA})
target_compile_definitions(extensions PRIVATE PROJECT_VERSION="${PROJECT_VERSION}")
preset_tests(contract.extensions extensions)

test_program(scenarios misuse/scenarios.c)
test_program(options contract/options.c LINK redoubt ${CMOCKA})
target_compile_definitions(options PRIVATE SCENARIOS_PATH="$<TARGET_FILE:scenarios>")
add_dependencies(options scenarios)
preset_tests(contract.options options PRESETS default)

test_program(order mechanisms/order.c LINK redoubt_objects ${CMOCKA} WRAP sys_now_ms)
preset_tests(mechanisms.order order)
preset_tests(mechanisms.order_without_aes order *_varies OPTIONS vectors=0 PRESETS default)
preset_tests(mechanisms.order_shuffle_40 order no_step_* OPTIONS shuffle=40 PRESETS fast default)
foreach(depth 1 200)
    preset_tests(mechanisms.order_quarantine_${depth} order *_wait OPTIONS quarantine=${depth} PRESETS fast)
endforeach()
preset_tests(mechanisms.order_over_budget order *_refills OPTIONS quarantine=1024,cache_budget=0)

test_program(chunks mechanisms/chunks.c LINK redoubt_objects ${CMOCKA})
preset_tests(mechanisms.chunks chunks OPTIONS cache_max=0 PRESETS fast default)
test_program(caches mechanisms/caches.c LINK redoubt_objects ${CMOCKA}
    WRAP sys_now_ms lock_take lock_try sys_call cache_attach)
preset_tests(mechanisms.caches caches OPTIONS patrol=0,arenas=4,cache_budget=2M PRESETS fast default)
test_program(checker mechanisms/checker.c LINK redoubt_objects ${CMOCKA})
preset_tests(mechanisms.checker checker PRESETS default)
