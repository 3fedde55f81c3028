function(otfs_compile_settings target)
    # Highway includes each kernel file again, once per instruction set, by its path below lib/.
    target_include_directories(${target} PRIVATE ${PROJECT_SOURCE_DIR}/include ${PROJECT_SOURCE_DIR}/lib)
    target_link_libraries(${target} PRIVATE PkgConfig::HIGHWAY)
    target_compile_options(${target} PRIVATE
        -Wall -Wextra -fopenmp-simd -fno-math-errno -ffp-contract=fast
        $<$<CXX_COMPILER_ID:GNU>:-fcx-limited-range>
        $<$<BOOL:${OTFS_WERROR}>:-Werror>)
    if(OTFS_SANITIZE)
        set(flags -fsanitize=address,undefined -fno-sanitize-recover=all -fno-omit-frame-pointer)
        target_compile_options(${target} PRIVATE ${flags} -O1
            # Checks as calls, not inline, compile several times as fast.
            $<$<CXX_COMPILER_ID:GNU>:--param=asan-instrumentation-with-call-threshold=0>)
        target_link_options(${target} PRIVATE ${flags})
    endif()
endfunction()

# otfs_native_module(NAME SOURCES...) builds SOURCES as the library kernels_NAME, which other
# packages' kernels may link, and the folder's bindings.cpp as gr_otfs_dse._native.NAME.
function(otfs_native_module name)
    set(target native_${name})
    pybind11_add_module(${target} NO_EXTRAS bindings.cpp)
    otfs_compile_settings(${target})
    if(ARGN)
        add_library(kernels_${name} STATIC ${ARGN})
        set_target_properties(kernels_${name} PROPERTIES
            POSITION_INDEPENDENT_CODE ON CXX_VISIBILITY_PRESET hidden)
        otfs_compile_settings(kernels_${name})
        target_link_libraries(${target} PRIVATE kernels_${name})
    endif()
    if(OTFS_IN_PLACE)
        set(folder ${PROJECT_SOURCE_DIR}/python/gr_otfs_dse/_native)
    else()
        set(folder ${PROJECT_BINARY_DIR}/python/gr_otfs_dse/_native)
    endif()
    set_target_properties(${target} PROPERTIES OUTPUT_NAME ${name} LIBRARY_OUTPUT_DIRECTORY ${folder}
        INSTALL_RPATH_USE_LINK_PATH ON)
    install(TARGETS ${target} LIBRARY DESTINATION ${OTFS_PACKAGE_DIR}/_native)
    # The bindings hold no hot loop, and pybind11 is slow to optimise.
    set_source_files_properties(bindings.cpp PROPERTIES COMPILE_OPTIONS
        $<IF:$<BOOL:${OTFS_SANITIZE}>,-O0,-O1>)
endfunction()
