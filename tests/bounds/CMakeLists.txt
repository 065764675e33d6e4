# Checked copies: docs/bounds.md. With optimisation, libc's headers turn some calls into others.
add_compile_options(-O0 -Wno-format -Wno-format-security
    "$<$<C_COMPILER_ID:GNU>:-Wno-stringop-overflow;-Wno-stringop-overread>")
add_library(catch_code OBJECT catch.c)

test_program(every_call every_call.c calls.c LINK catch_code redoubt_bounds)
preset_tests(bounds.every_call every_call tiers)
preset_tests(bounds.every_call_guarded every_call tiers OPTIONS guard_sample=1 PRESETS default)
preset_tests(bounds.foreign_memory every_call foreign PRESETS default)
preset_tests(bounds.short_buffers every_call short_buffer OPTIONS bounds_buffer=0 PRESETS default)

test_program(bounds_cases cases.c LINK catch_code redoubt_bounds)
foreach(case interiors resized_blocks single_bytes accounts)
    preset_tests(bounds.${case} bounds_cases ${case} PRESETS default strict)
endforeach()
foreach(row string_results: formats: refused_arguments: foreign_neighbours: threads: signal_handlers:
        cancellation: errors_are_kept: spare_bytes:canary=0 tolerated_sources:bounds_source=0
        cut_buffers:bounds_buffer=0)
    string(REGEX MATCH "(.*):(.*)" row ${row})
    preset_tests(bounds.${CMAKE_MATCH_1} bounds_cases ${CMAKE_MATCH_1} OPTIONS ${CMAKE_MATCH_2} PRESETS default)
endforeach()

if(ON_GLIBC)
    preset_tests(bounds.registered_conversions bounds_cases registered_conversions PRESETS default)
endif()

test_program(scenarios_stopped scenarios_stopped.c LINK scenario_code redoubt_bounds)
preset_tests(bounds.scenarios scenarios_stopped PRESETS fast strict)

# The allocator's own contract, with the checks in front.
test_program(bounds_contract ../contract/glibc.c LINK redoubt_bounds)
preset_tests(bounds.contract bounds_contract PRESETS default)

if(NATIVE AND REDOUBT_INSTALL)
    preset_tests(bounds.loading ${CMAKE_COMMAND} -E env CC=${CMAKE_C_COMPILER}
        ${CMAKE_CURRENT_SOURCE_DIR}/loading.sh ${PROJECT_BINARY_DIR} PRESETS default)
endif()
