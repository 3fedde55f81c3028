# otfs_native_module(NAME SOURCES...) builds gr_otfs_dse._native.NAME as the target native_NAME.
function(otfs_native_module name)
    set(target native_${name})
    pybind11_add_module(${target} NO_EXTRAS ${ARGN})
    if(OTFS_IN_PLACE)
        set(folder ${PROJECT_SOURCE_DIR}/python/gr_otfs_dse/_native)
    else()
        set(folder ${PROJECT_BINARY_DIR}/python/gr_otfs_dse/_native)
    endif()
    set_target_properties(${target} PROPERTIES OUTPUT_NAME ${name} LIBRARY_OUTPUT_DIRECTORY ${folder}
        INSTALL_RPATH_USE_LINK_PATH ON)
    install(TARGETS ${target} LIBRARY DESTINATION ${OTFS_PACKAGE_DIR}/_native)
    # Highway includes each kernel file again, once per instruction set, by its path below lib/.
    target_include_directories(${target} PRIVATE ${PROJECT_SOURCE_DIR}/include ${PROJECT_SOURCE_DIR}/lib)
    target_link_libraries(${target} PRIVATE PkgConfig::HIGHWAY)
    target_compile_options(${target} PRIVATE
        -Wall -Wextra -fopenmp-simd -fno-math-errno -ffp-contract=fast
        $<$<CXX_COMPILER_ID:GNU>:-fcx-limited-range>
        $<$<BOOL:${OTFS_WERROR}>:-Werror>)
    if(OTFS_SANITIZE)
        set(flags -fsanitize=address,undefined -fno-sanitize-recover=all -fno-omit-frame-pointer)
        target_compile_options(${target} PRIVATE ${flags} -O1)
        target_link_options(${target} PRIVATE ${flags})
    endif()
    # The bindings hold no hot loop, and pybind11 is slow to optimise.
    set_source_files_properties(bindings.cpp link_bindings.cpp PROPERTIES COMPILE_OPTIONS -O1)
endfunction()
