# Programs and libraries that take over a part of libc, or of the process.
add_library(plugin_on_libc MODULE plugin.c)
add_library(plugin_on_redoubt MODULE plugin.c)
target_link_libraries(plugin_on_redoubt PRIVATE redoubt)
test_program(deepbind deepbind.c)
test_program(deepbind_archive deepbind.c LINK redoubt_static)
preset_tests(host.deepbind deepbind works $<TARGET_FILE:plugin_on_libc>)
preset_tests(host.deepbind_archive deepbind_archive works $<TARGET_FILE:plugin_on_libc> PRESETS default)
preset_tests(host.deepbind_off deepbind fails $<TARGET_FILE:plugin_on_libc> OPTIONS redirect_libc=0 PRESETS default)
preset_tests(host.deepbind_linked deepbind links $<TARGET_FILE:plugin_on_redoubt> OPTIONS redirect_libc=0 PRESETS default)

add_library(forking_library SHARED forking_library.c)
# Only one module's constructor can run first, and this one takes that place from libredoubt.so.
add_library(forking_library_first SHARED forking_library.c)
target_link_options(forking_library_first PRIVATE LINKER:-z,initfirst)
test_program(fork_order fork_order.c LINK redoubt forking_library)
test_program(fork_order_second fork_order.c LINK redoubt forking_library_first)
test_program(fork_order_archive fork_order.c LINK redoubt_static forking_library)
foreach(program fork_order fork_order_second fork_order_archive)
    preset_tests(host.${program} ${program} PRESETS default)
endforeach()

add_library(plugin_on_archive MODULE plugin.c)
target_link_libraries(plugin_on_archive PRIVATE redoubt_static)
add_executable(late_fork late_fork.c)
target_link_libraries(late_fork PRIVATE -pthread ${CMAKE_DL_LIBS})
preset_tests(host.late_fork late_fork $<TARGET_FILE:plugin_on_redoubt> PRESETS default)
preset_tests(host.late_fork_archive late_fork $<TARGET_FILE:plugin_on_archive> PRESETS default)

test_program(interrupted interrupted.c)
preset_tests(host.interrupted_call interrupted)

test_program(own_protections own_protections.c)
preset_tests(host.own_protections own_protections OPTIONS mmap_threshold=128K)

foreach(case imports wrappers php own_malloc cxx_plugin late_runtime static_runtime
        other_operators handler_tls tls_descriptors sanitizers gcore)
    preset_tests(host.${case} ${CMAKE_CURRENT_SOURCE_DIR}/hosts.sh ${case} ${PROJECT_BINARY_DIR}
        PRESETS strict)
endforeach()
