# The Debian packages are python3, strace, systemd, libseccomp2, libcap2-bin and util-linux.
find_program(REDOUBT_PYTHON python3 HINTS /usr/bin REQUIRED)
add_executable(inmate inmate.c)
add_dependencies(inmate redoubt redoubt_bounds)
foreach(group Filters Trace Identity)
    string(TOLOWER sandbox.${group} name)
    add_test(NAME ${name} COMMAND ${REDOUBT_PYTHON} -B ${CMAKE_CURRENT_SOURCE_DIR}/sandbox.py ${group})
    set_tests_properties(${name} PROPERTIES TIMEOUT 300 ENVIRONMENT
        "INMATE=$<TARGET_FILE:inmate>;LIBRARY=$<TARGET_FILE:redoubt>;BOUNDS=$<TARGET_FILE:redoubt_bounds>")
endforeach()
