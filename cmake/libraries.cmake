# libredoubt.so, libredoubt-bounds.so and libredoubt.a.
set(export_map ${CMAKE_CURRENT_LIST_DIR}/exports.map)
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${export_map})
file(READ ${export_map} exports)
string(REGEX MATCHALL "[_a-z][_a-zA-Z0-9]+\\*?;" exports "${exports}")
list(REMOVE_ITEM exports "")
set(aliases ${exports})
list(FILTER aliases INCLUDE REGEX "^__libc_")
list(REMOVE_ITEM aliases __libc_start_main)
list(TRANSFORM aliases REPLACE "^__libc_(.+)" "--defsym=\\0=\\1")

# For the shared libraries alone; each file says why.
set(shared_sources ${PROJECT_SOURCE_DIR}/src/api/identity.c ${PROJECT_SOURCE_DIR}/src/api/start_main.c)
list(REMOVE_ITEM REDOUBT_SOURCES ${shared_sources})

# Never optimised at link time, so that tests can wrap functions and objcopy can read symbols.
# The launcher shares redoubt_common.
set(common_sources ${REDOUBT_SOURCES})
set(own_sources ${REDOUBT_SOURCES})
set(is_common "/(option_parser|option_table|text|files|build_id|census_sums|call|kernel|siphash)\\.c$")
list(FILTER common_sources INCLUDE REGEX ${is_common})
list(FILTER own_sources EXCLUDE REGEX ${is_common})
add_library(redoubt_common OBJECT ${common_sources})
add_library(redoubt_objects OBJECT ${own_sources})
foreach(objects redoubt_common redoubt_objects)
    target_link_libraries(${objects} PRIVATE redoubt_flags)
    target_compile_options(${objects} PRIVATE -fno-lto)
    set_target_properties(${objects} PROPERTIES
        POSITION_INDEPENDENT_CODE ON C_VISIBILITY_PRESET hidden INTERPROCEDURAL_OPTIMIZATION OFF)
endforeach()
target_sources(redoubt_objects INTERFACE $<TARGET_OBJECTS:redoubt_common>)
set(all_objects $<TARGET_OBJECTS:redoubt_objects> $<TARGET_OBJECTS:redoubt_common>)

if(REDOUBT_LTO AND REDOUBT_HAVE_LTO)
    add_library(redoubt SHARED ${REDOUBT_SOURCES} ${shared_sources})
    set_target_properties(redoubt PROPERTIES INTERPROCEDURAL_OPTIMIZATION ON EXPORT_COMPILE_COMMANDS OFF)
else()
    add_library(redoubt SHARED ${all_objects} ${shared_sources})
endif()
set_target_properties(redoubt PROPERTIES
    VERSION ${PROJECT_VERSION} SOVERSION ${PROJECT_VERSION_MAJOR}
    C_VISIBILITY_PRESET hidden LINK_DEPENDS ${export_map})
target_link_libraries(redoubt PRIVATE $<BUILD_INTERFACE:redoubt_flags>)
# nodelete: thread-exit and fork handlers point into it. noseparate-code: two mappings to load, not four.
list(TRANSFORM aliases PREPEND LINKER: OUTPUT_VARIABLE alias_options)
set(shared_link_options -pthread ${alias_options} LINKER:--gc-sections,-O1
    LINKER:-z,nodelete,-z,initfirst,-z,noseparate-code,--eh-frame-hdr)
target_link_options(redoubt PRIVATE ${shared_link_options} LINKER:--version-script=${export_map})

# The same objects, and the checked copies. What it exports is marked in the sources.
file(GLOB REDOUBT_BOUNDS_SOURCES CONFIGURE_DEPENDS src/bounds/*.c)
add_library(redoubt_bounds SHARED ${REDOUBT_BOUNDS_SOURCES} ${all_objects} ${shared_sources})
set_target_properties(redoubt_bounds PROPERTIES OUTPUT_NAME redoubt-bounds
    VERSION ${PROJECT_VERSION} SOVERSION ${PROJECT_VERSION_MAJOR}
    C_VISIBILITY_PRESET hidden INTERPROCEDURAL_OPTIMIZATION OFF)
target_link_libraries(redoubt_bounds PRIVATE $<BUILD_INTERFACE:redoubt_flags>)
target_compile_options(redoubt_bounds PRIVATE -fno-lto)
# The allocator's own copies go past the checks, to src/bounds/unchecked.c.
set(own_copies memcpy memmove memset __memcpy_chk __memmove_chk __memset_chk)
list(TRANSFORM own_copies PREPEND LINKER:--wrap=)
target_link_options(redoubt_bounds PRIVATE ${shared_link_options} ${own_copies})
if(NOT REDOUBT_INSTALL AND NOT PROJECT_IS_TOP_LEVEL) # a parent project builds it only if it links to it
    set_target_properties(redoubt_bounds PROPERTIES EXCLUDE_FROM_ALL ON)
endif()

# The archive holds one object, so that any use brings in the whole allocator with its constructor,
# and so that internal names can be made local.
set(object ${PROJECT_BINARY_DIR}/CMakeFiles/redoubt$<CONFIG>.o)
list(TRANSFORM exports PREPEND --keep-global-symbol=)
add_custom_command(OUTPUT ${object}
    COMMAND ${CMAKE_LINKER} -r -o ${object} ${all_objects} ${aliases}
    COMMAND ${CMAKE_OBJCOPY} --wildcard ${exports} --keep-global-symbol=_.stapsdt.base ${object}
    DEPENDS redoubt_objects redoubt_common ${all_objects} ${export_map}
    COMMENT "Merging the allocator into one object" COMMAND_EXPAND_LISTS VERBATIM)
add_library(redoubt_static STATIC ${object})
set_target_properties(redoubt_static PROPERTIES OUTPUT_NAME redoubt LINKER_LANGUAGE C)

foreach(library redoubt redoubt_bounds redoubt_static)
    add_library(redoubt::${library} ALIAS ${library})
    target_include_directories(${library} INTERFACE $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/src/include>)
endforeach()
# A program that never names malloc must get the allocator all the same.
foreach(library redoubt redoubt_bounds)
    target_link_options(${library} INTERFACE
        "SHELL:-Wl,--push-state,--no-as-needed \"$<TARGET_LINKER_FILE:redoubt::${library}>\" -Wl,--pop-state")
endforeach()
# Reports find their stacks through the index of unwind tables, which `gcc -static` leaves out.
# nodelete: as above, for a plugin that holds the archive.
target_link_options(redoubt_static INTERFACE -pthread LINKER:-u,redoubt_version,--eh-frame-hdr,-z,nodelete)
