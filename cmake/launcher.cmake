# The redoubt command. It runs on libc's malloc, and shares with the library only what has no state.
file(GLOB launcher_sources CONFIGURE_DEPENDS src/launcher/*.c)
add_executable(redoubt_launcher ${launcher_sources} $<TARGET_OBJECTS:redoubt_common>)
set_target_properties(redoubt_launcher PROPERTIES OUTPUT_NAME redoubt POSITION_INDEPENDENT_CODE ON)
target_link_libraries(redoubt_launcher PRIVATE redoubt_flags -pie -pthread)
add_dependencies(redoubt_launcher redoubt redoubt_bounds)

file(RELATIVE_PATH bin_to_lib ${CMAKE_INSTALL_FULL_BINDIR} ${CMAKE_INSTALL_FULL_LIBDIR})
target_compile_definitions(redoubt_launcher PRIVATE
    BIN_TO_LIB="${bin_to_lib}" LIBRARY_NAME="$<TARGET_SONAME_FILE_NAME:redoubt>"
    BOUNDS_LIBRARY_NAME="$<TARGET_SONAME_FILE_NAME:redoubt_bounds>")
