# ctest runs against the build folder, where links to the sources complete the package.
if(OTFS_IN_PLACE)
    set(python_path ${PROJECT_SOURCE_DIR}/python)
else()
    set(python_path ${PROJECT_BINARY_DIR}/python)
    set(package ${python_path}/gr_otfs_dse)
    set(sources ${PROJECT_SOURCE_DIR}/python/gr_otfs_dse)
    file(GLOB entries CONFIGURE_DEPENDS RELATIVE ${sources}
        ${sources}/*.py ${sources}/*/__init__.py ${sources}/_native/*.pyi)
    file(MAKE_DIRECTORY ${package}/_native ${package}/share)
    foreach(entry IN LISTS entries)
        if(NOT entry MATCHES "^_native/")
            string(REPLACE "/__init__.py" "" entry ${entry})
        endif()
        file(CREATE_LINK ${sources}/${entry} ${package}/${entry} SYMBOLIC)
    endforeach()
    foreach(data grc examples)
        file(CREATE_LINK ${PROJECT_SOURCE_DIR}/${data} ${package}/share/${data} SYMBOLIC)
    endforeach()
endif()

function(otfs_test name)
    add_test(NAME ${name} COMMAND ${Python_EXECUTABLE} -m ${ARGN})
    set_tests_properties(${name} PROPERTIES TIMEOUT 1800
        ENVIRONMENT "PYTHONPATH=${python_path}:$ENV{PYTHONPATH}")
endfunction()

otfs_test(loopback gr_otfs_dse loopback)
otfs_test(loopback_of_a_file gr_otfs_dse loopback ${PROJECT_SOURCE_DIR}/LICENSE -o received)
add_test(NAME file_is_unchanged
    COMMAND ${CMAKE_COMMAND} -E compare_files ${PROJECT_SOURCE_DIR}/LICENSE received)
set_tests_properties(loopback_of_a_file PROPERTIES FIXTURES_SETUP received)
set_tests_properties(file_is_unchanged PROPERTIES FIXTURES_REQUIRED received)

execute_process(COMMAND ${Python_EXECUTABLE} -c "import distributed, hypothesis, py3gpp, pytest"
    RESULT_VARIABLE lacks_test_packages ERROR_QUIET)
if(lacks_test_packages)
    message(STATUS "ctest will run the loopback only: scripts/test sets up the whole suite")
else()
    otfs_test(suite pytest ${PROJECT_SOURCE_DIR}/tests)
endif()
