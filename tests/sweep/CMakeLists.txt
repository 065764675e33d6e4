test_program(sweep main.c pointers.c costs.c surroundings.c sandboxes.c LINK redoubt_objects
    WRAP copy_lines_within sys_call)
foreach(part every_root every_offset never_reused late_bugs)
    preset_tests(sweep.${part} sweep ${part} OPTIONS sweep=1)
endforeach()
foreach(part pages_go_back bounded_steps untouched_pages shared_mappings changing_mappings
        blind first_thread_gone shared_with_parent kept_from_child own_pages old_docker gvisor other_user)
    preset_tests(sweep.${part} sweep ${part} OPTIONS sweep=1 PRESETS default)
endforeach()
preset_tests(sweep.levels_off sweep levels_off OPTIONS sweep=1,sweep_percent=100 PRESETS default)
preset_tests(sweep.moved_by_realloc sweep moved_by_realloc OPTIONS sweep=1,sweep_step=256K PRESETS default)
preset_tests(sweep.exhaustion sweep exhaustion OPTIONS sweep=1,sweep_percent=100,limit=64M PRESETS default)
preset_tests(sweep.in_background sweep in_background OPTIONS sweep=1,background=1,decay_ms=100 PRESETS default)

preset_tests(sweep.contract contract OPTIONS sweep=1 PRESETS default)
preset_tests(sweep.double_free reports tiers double-free* OPTIONS sweep=1 PRESETS default)
# A sweep must fall due within 24 MiB of frees, beside two live blocks of up to 32 MiB.
preset_tests(sweep.write_after_free reports tiers write-after-free* OPTIONS sweep=1,sweep_percent=25
    PRESETS default)
foreach(row stress:5000 fork_while_allocating:50 thread_exit:2000)
    string(REPLACE ":" ";" row ${row})
    list(GET row 0 name)
    preset_tests(sweep.${name} situations ${row} OPTIONS sweep=1 PRESETS default strict)
endforeach()
preset_tests(sweep.static situations_static stress 2000 OPTIONS sweep=1 PRESETS default)
