# The C++ operators, against libstdc++ and, where clang++ has it, libc++. The Debian packages are
# g++ clang libc++-dev libc++abi-dev.
include(CheckSymbolExists)
check_symbol_exists(__GLIBC__ features.h ON_GLIBC)
if(NOT ON_GLIBC)
    return() # musl-gcc has no C++ runtime
endif()
enable_language(CXX)
set(flags -std=c++17 -O1 -fsized-deallocation -fno-builtin)
add_compile_options("$<$<COMPILE_LANGUAGE:CXX>:${flags}>")

function(cxx_test name)
    foreach(preset fast default strict)
        add_test(NAME cxx.${name}.${preset} COMMAND ${ARGN})
        set_tests_properties(cxx.${name}.${preset} PROPERTIES
            ENVIRONMENT REDOUBT_OPTIONS=preset=${preset} TIMEOUT 120)
    endforeach()
endfunction()

# cxx_program(NAME ITEM...): links the items into a program, which is the test.
function(cxx_program name)
    add_executable(cxx_${name})
    target_link_libraries(cxx_${name} PRIVATE ${ARGN})
    cxx_test(${name} cxx_${name})
endfunction()

function(cxx_objects name source)
    add_library(cxx_${name}_code OBJECT ${source})
    target_include_directories(cxx_${name}_code PRIVATE ${PROJECT_SOURCE_DIR}/src/include)
    set_target_properties(cxx_${name}_code PROPERTIES POSITION_INDEPENDENT_CODE ON)
endfunction()

foreach(name operators exhaustion recovery anonymous_catch every_replacement library_user
        strict_malloc forked_child)
    cxx_objects(${name} ${name}.cpp)
endforeach()

cxx_program(shared cxx_operators_code cxx_exhaustion_code redoubt)
cxx_program(archive cxx_operators_code cxx_exhaustion_code redoubt_static)
cxx_program(static cxx_operators_code cxx_exhaustion_code redoubt_static -static)
cxx_program(static_anonymous_catch cxx_anonymous_catch_code redoubt_static -static)
set(own_runtime redoubt -static-libstdc++ -static-libgcc -Wl,--gc-sections)
cxx_program(own_runtime cxx_operators_code cxx_exhaustion_code ${own_runtime})
cxx_program(own_runtime_anonymous_catch cxx_anonymous_catch_code ${own_runtime})
add_executable(cxx_preloaded)
target_link_libraries(cxx_preloaded PRIVATE cxx_anonymous_catch_code -static-libstdc++)
if(NOT CMAKE_CROSSCOMPILING)
    cxx_test(own_runtime_preloaded env LD_PRELOAD=$<TARGET_FILE:redoubt> $<TARGET_FILE:cxx_preloaded>)
endif()
if(NOT CMAKE_CROSSCOMPILING_EMULATOR) # qemu ignores limits on the address space
    cxx_program(recovery cxx_recovery_code redoubt)
endif()

foreach(row both:1:1:0 new:1:0:0 delete:0:1:0 arrays:1:1:1)
    string(REGEX MATCH "(.*):(.):(.):(.)" row ${row})
    set(name replaced_${CMAKE_MATCH_1})
    cxx_objects(${name} replaced.cpp)
    target_compile_definitions(cxx_${name}_code PRIVATE
        OWN_NEW=${CMAKE_MATCH_2} OWN_DELETE=${CMAKE_MATCH_3} ONLY_ARRAYS=${CMAKE_MATCH_4})
    target_compile_options(cxx_${name}_code PRIVATE $<$<CXX_COMPILER_ID:GNU>:-Wno-sized-deallocation>)
    cxx_program(${name} cxx_${name}_code cxx_exhaustion_code redoubt)
endforeach()
cxx_program(replaced_static cxx_replaced_both_code cxx_exhaustion_code redoubt_static -static)
cxx_program(replaced_own_runtime cxx_replaced_both_code cxx_exhaustion_code ${own_runtime})
cxx_program(strict_malloc cxx_strict_malloc_code cxx_exhaustion_code redoubt)

# Replacements in a library that follows Redoubt. The second library holds its program's main.
add_library(cxx_every_replacement SHARED $<TARGET_OBJECTS:cxx_every_replacement_code>)
add_library(cxx_some_replacements SHARED $<TARGET_OBJECTS:cxx_replaced_both_code>)
add_library(cxx_replacements_and_runtime SHARED $<TARGET_OBJECTS:cxx_every_replacement_code>)
target_link_options(cxx_replacements_and_runtime PRIVATE -static-libstdc++ LINKER:-u,_ZSt15get_new_handlerv)
foreach(library cxx_every_replacement cxx_some_replacements cxx_replacements_and_runtime)
    target_link_options(${library} PRIVATE LINKER:-Bsymbolic-functions)
endforeach()
cxx_program(library_replaces_all cxx_library_user_code redoubt cxx_every_replacement)
cxx_program(library_replaces_all_archive cxx_library_user_code redoubt_static cxx_every_replacement)
cxx_program(library_replaces_beside_runtime cxx_library_user_code redoubt cxx_replacements_and_runtime)
cxx_program(library_replaces_some cxx_exhaustion_code redoubt cxx_some_replacements)

cxx_objects(forked_child_replaced forked_child.cpp)
target_compile_definitions(cxx_forked_child_replaced_code PRIVATE OWN_DELETE)
target_compile_options(cxx_forked_child_replaced_code PRIVATE $<$<CXX_COMPILER_ID:GNU>:-Wno-sized-deallocation>)
cxx_program(forked_child cxx_forked_child_code cxx_exhaustion_code redoubt -pthread)
cxx_program(forked_child_replaced cxx_forked_child_replaced_code cxx_exhaustion_code redoubt -pthread)
cxx_program(forked_child_own_runtime cxx_forked_child_code cxx_exhaustion_code ${own_runtime} -pthread)

add_library(cxx_plugin MODULE $<TARGET_OBJECTS:cxx_exhaustion_code>)
add_executable(cxx_plugin_host plugin_host.c)
target_link_libraries(cxx_plugin_host PRIVATE redoubt ${CMAKE_DL_LIBS})
cxx_test(plugin cxx_plugin_host $<TARGET_FILE:cxx_plugin>)
add_library(cxx_plugin_with_runtime MODULE $<TARGET_OBJECTS:cxx_anonymous_catch_code>)
target_link_libraries(cxx_plugin_with_runtime PRIVATE ${own_runtime})
cxx_test(plugin_own_runtime cxx_plugin_host $<TARGET_FILE:cxx_plugin_with_runtime>)
add_library(cxx_forking_plugin MODULE $<TARGET_OBJECTS:cxx_forked_child_code> $<TARGET_OBJECTS:cxx_exhaustion_code>)
cxx_test(forked_child_plugin cxx_plugin_host $<TARGET_FILE:cxx_forking_plugin>)

find_program(REDOUBT_CLANGXX clang++)
if(REDOUBT_CLANGXX AND NOT CMAKE_CROSSCOMPILING)
    execute_process(COMMAND ${REDOUBT_CLANGXX} -print-file-name=libc++.so OUTPUT_VARIABLE libcxx)
endif()
if(NOT libcxx MATCHES "^/")
    message(STATUS "No clang++ with libc++: the operators are tested against one runtime")
    return()
endif()

# with_libcxx(OUTPUT SOURCE [OPTION...]): CMake has one C++ compiler to a build.
function(with_libcxx output source)
    set(sources ${source} exhaustion.cpp)
    list(REMOVE_DUPLICATES sources)
    add_custom_command(OUTPUT ${output} DEPENDS ${sources} forms.h redoubt
        COMMAND ${REDOUBT_CLANGXX} -stdlib=libc++ ${flags} -I${PROJECT_SOURCE_DIR}/src/include
            ${sources} ${ARGN} -o ${CMAKE_CURRENT_BINARY_DIR}/${output}
        WORKING_DIRECTORY ${CMAKE_CURRENT_SOURCE_DIR} VERBATIM)
endfunction()

set(linked $<TARGET_FILE:redoubt> -Wl,-rpath,$<TARGET_FILE_DIR:redoubt>)
with_libcxx(libcxx_operators operators.cpp ${linked})
with_libcxx(libcxx_replaced replaced.cpp -DOWN_NEW=1 -DOWN_DELETE=1 -DONLY_ARRAYS=0 ${linked})
with_libcxx(plugin_on_libcxx.so exhaustion.cpp -shared -fPIC)
add_custom_target(cxx_with_libcxx ALL DEPENDS libcxx_operators libcxx_replaced plugin_on_libcxx.so)
cxx_test(libcxx ./libcxx_operators)
cxx_test(libcxx_replaced ./libcxx_replaced)
cxx_test(libcxx_plugin cxx_plugin_host ./plugin_on_libcxx.so)
cxx_test(two_runtimes cxx_plugin_host $<TARGET_FILE:cxx_plugin> ./plugin_on_libcxx.so $<TARGET_FILE:cxx_plugin>)
