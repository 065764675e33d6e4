# The Debian packages are python3, binutils, google-perftools, golang-go, gdb, redis-server,
# redis-tools, nginx-light, clang, afl++ and prometheus, and for the nightly test default-jdk-headless and rustc.
function(diagnosed_program name source)
    add_executable(${name} ${source})
    target_compile_definitions(${name} PRIVATE _GNU_SOURCE)
    # As programs ship, except that the bugs and their frames must survive the optimiser.
    target_compile_options(${name} PRIVATE -O2 -g -fomit-frame-pointer -fno-optimize-sibling-calls
        -fno-unroll-loops -fno-builtin -U_FORTIFY_SOURCE -w)
    target_link_libraries(${name} PRIVATE ${ARGN} -pthread -Wl,--build-id)
endfunction()

diagnosed_program(observers observers.c redoubt)
diagnosed_program(observers_static observers.c redoubt_static -static)
foreach(program observers observers_static)
    add_test(NAME diagnose.${program} COMMAND ${program})
endforeach()

if(CMAKE_CROSSCOMPILING OR NOT TARGET redoubt_launcher)
    return()
endif()
find_program(REDOUBT_PYTHON python3 HINTS /usr/bin REQUIRED)

diagnosed_program(subject subject.c redoubt)
diagnosed_program(subject_static subject.c redoubt_static -static)
diagnosed_program(gallery ${PROJECT_SOURCE_DIR}/examples/gallery.c redoubt)
add_executable(bugs ${PROJECT_SOURCE_DIR}/examples/bugs.c)
target_compile_options(bugs PRIVATE -O0 -g -w) # as the guide builds it
add_executable(options_page options_page.c ${PROJECT_SOURCE_DIR}/src/api/option_table.c)
target_link_libraries(options_page PRIVATE redoubt_internal)

diagnosed_program(service service.c)
diagnosed_program(service_strict service.c redoubt)
target_compile_definitions(service_strict PRIVATE BUILT_IN="preset=strict:limit=1G")
diagnosed_program(service_locked service.c redoubt_static -static)
target_compile_definitions(service_locked PRIVATE BUILT_IN="preset=strict locked=1")
diagnosed_program(service_seeded service.c redoubt)
target_compile_definitions(service_seeded PRIVATE BUILT_IN="seed=7 locked=1")
diagnosed_program(service_exported service.c -rdynamic)
target_compile_definitions(service_exported PRIVATE BUILT_IN="preset=fast")
diagnosed_program(service_own_malloc service.c)
target_compile_definitions(service_own_malloc PRIVATE OWN_MALLOC)

find_program(REDOUBT_PROMTOOL promtool)

function(add_python_tests script)
    foreach(group ${ARGN})
        string(TOLOWER ${script}.${group} name)
        add_test(NAME ${name}
            COMMAND ${REDOUBT_PYTHON} -B ${CMAKE_CURRENT_SOURCE_DIR}/${script}.py ${group})
        set_tests_properties(${name} PROPERTIES TIMEOUT 300 ENVIRONMENT
            "PROGRAMS=${CMAKE_CURRENT_BINARY_DIR};LAUNCHER=$<TARGET_FILE:redoubt_launcher>;PROMTOOL=${REDOUBT_PROMTOOL}")
    endforeach()
endfunction()

add_python_tests(diagnose Guide Reports Guards Runtimes Profile Statistics Descriptors Limit Symbolize
    Probes Together Options)
add_python_tests(operate Inspect Background BuiltIn Delivery Handlers)
set_tests_properties(diagnose.runtimes PROPERTIES LABELS nightly)

if(ON_GLIBC) # musl-gcc has neither a C++ runtime nor sanitizers, and the host's programs need glibc
    add_python_tests(operate Check Servers)
    enable_language(CXX)
    diagnosed_program(leaky leaky.c ${CMAKE_DL_LIBS})
    diagnosed_program(leaky_sanitized leaky.c ${CMAKE_DL_LIBS} -fsanitize=leak)
    diagnosed_program(leaky_cxx leaky.cpp)
    add_python_tests(leaks Reports Suppressions Sanitizer)
    foreach(library old new)
        add_library(${library} MODULE old_library.c)
        target_compile_options(${library} PRIVATE -O0 -g -fno-builtin -U_FORTIFY_SOURCE -w)
    endforeach()
    target_compile_definitions(old PRIVATE IS_OLD)
    add_python_tests(roll_out Guide Suppressions Metrics)
    add_python_tests(fuzzed Recipes Preset)
endif()
