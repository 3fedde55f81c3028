# What is installed where. Sets OTFS_PACKAGE_DIR, the Python package's place below the prefix.
function(otfs_install_data blocks_folder examples_folder)
    install(DIRECTORY grc/ DESTINATION ${blocks_folder} FILES_MATCHING PATTERN "*.yml")
    install(DIRECTORY examples/ DESTINATION ${examples_folder} USE_SOURCE_PERMISSIONS
        PATTERN __pycache__ EXCLUDE)
endfunction()

if(SKBUILD)
    # scikit-build-core adds the Python files, the command and the metadata.
    set(OTFS_PACKAGE_DIR gr_otfs_dse)
    otfs_install_data(${OTFS_PACKAGE_DIR}/share/grc ${OTFS_PACKAGE_DIR}/share/examples)
    return()
endif()

if(NOT GR_PYTHON_DIR)
    execute_process(
        COMMAND ${Python_EXECUTABLE} ${CMAKE_CURRENT_LIST_DIR}/python_folder.py ${CMAKE_INSTALL_PREFIX}
        OUTPUT_VARIABLE GR_PYTHON_DIR OUTPUT_STRIP_TRAILING_WHITESPACE COMMAND_ERROR_IS_FATAL ANY)
endif()
cmake_path(ABSOLUTE_PATH GR_PYTHON_DIR BASE_DIRECTORY ${CMAKE_INSTALL_PREFIX}
    OUTPUT_VARIABLE full_python_dir)
message(STATUS "The Python package will be installed in ${full_python_dir}")

set(OTFS_PACKAGE_DIR ${GR_PYTHON_DIR}/gr_otfs_dse)
install(DIRECTORY python/gr_otfs_dse/ DESTINATION ${OTFS_PACKAGE_DIR}
    PATTERN __pycache__ EXCLUDE PATTERN "*.so" EXCLUDE)
otfs_install_data(${OTFS_PACKAGE_DIR}/share/grc ${OTFS_PACKAGE_DIR}/share/examples)
otfs_install_data(share/gnuradio/grc/blocks share/gnuradio/examples/otfs_dse)

install(FILES cmake/gnuradio_alias.py DESTINATION ${GR_PYTHON_DIR}/gnuradio/otfs_dse RENAME __init__.py)
install(FILES MANIFEST.yml DESTINATION share/gnuradio/manifests/otfs_dse
    RENAME MANIFEST-${PROJECT_VERSION}.yml)

# Lets importlib.metadata, and so `otfs-dse --version`, know the package.
file(CONFIGURE OUTPUT METADATA
    CONTENT "Metadata-Version: 2.1\nName: ${PROJECT_NAME}\nVersion: ${PROJECT_VERSION}\n")
install(FILES ${PROJECT_BINARY_DIR}/METADATA
    DESTINATION ${GR_PYTHON_DIR}/gr_otfs_dse-${PROJECT_VERSION}.dist-info)

file(RELATIVE_PATH python_dir_from_bin ${CMAKE_INSTALL_PREFIX}/bin ${full_python_dir})
configure_file(apps/otfs-dse.in apps/otfs-dse @ONLY)
install(PROGRAMS ${PROJECT_BINARY_DIR}/apps/otfs-dse DESTINATION bin)

add_custom_target(uninstall COMMAND ${CMAKE_COMMAND} -P ${CMAKE_CURRENT_LIST_DIR}/Uninstall.cmake)
