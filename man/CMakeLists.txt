foreach(page redoubt.1 redoubt.3 redoubt.7)
    string(REGEX MATCH ".$" section ${page})
    # A cross-built launcher runs only where an emulator is set.
    set(launcher $<TARGET_FILE:redoubt_launcher>)
    add_custom_command(OUTPUT ${page} DEPENDS ${page}.in render.cmake redoubt_launcher
        COMMAND ${CMAKE_COMMAND} "-DLAUNCHER=${CMAKE_CROSSCOMPILING_EMULATOR};${launcher}"
            -DVERSION=${PROJECT_VERSION} -DIN=${CMAKE_CURRENT_SOURCE_DIR}/${page}.in -DOUT=${page}
            -P ${CMAKE_CURRENT_SOURCE_DIR}/render.cmake
        VERBATIM)
    install(FILES ${CMAKE_CURRENT_BINARY_DIR}/${page} DESTINATION ${CMAKE_INSTALL_MANDIR}/man${section})
    list(APPEND pages ${page})
endforeach()
add_custom_target(redoubt_manual ALL DEPENDS ${pages})
