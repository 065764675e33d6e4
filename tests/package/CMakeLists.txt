# What is shipped, as its users meet it. The Debian packages are binutils dpkg-dev file git mandoc
# pkgconf procps valgrind.
include(CheckSymbolExists)
check_symbol_exists(__GLIBC__ features.h ON_GLIBC)
if(CMAKE_CROSSCOMPILING OR NOT ON_GLIBC OR NOT REDOUBT_INSTALL)
    return()
endif()

foreach(name symbols hardening launcher manual installed deb fetch_content old_headers new_headers valgrind)
    add_test(NAME package.${name}
        COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/${name}.sh ${PROJECT_BINARY_DIR})
    set_tests_properties(package.${name} PROPERTIES
        LABELS package TIMEOUT 300 SKIP_RETURN_CODE 77
        ENVIRONMENT "CC=${CMAKE_C_COMPILER};VERSION=${PROJECT_VERSION};BUILD_TYPE=$<CONFIG>;IS_CHECKED=$<BOOL:${REDOUBT_CHECKED}>")
endforeach()
# Both write an install manifest into the build tree.
set_tests_properties(package.installed package.deb PROPERTIES RESOURCE_LOCK install)
