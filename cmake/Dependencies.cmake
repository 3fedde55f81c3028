# Finds what the build needs, and names everything that is missing in one message.
macro(otfs_stop_if_missing)
    if(missing)
        list(JOIN missing " " missing)
        message(FATAL_ERROR
            " gr-otfs-dse needs development packages that are not installed.\n"
            " On Debian or Ubuntu:  sudo apt-get install ${missing}\n"
            " docs/install.md names them for other systems.")
    endif()
endmacro()

function(otfs_require_version name found needed)
    if(found AND found VERSION_LESS needed)
        message(FATAL_ERROR
            " gr-otfs-dse needs ${name} ${needed} or later, and this system has ${found}.\n"
            " Debian 12 and Ubuntu 24.04 are new enough; Ubuntu 22.04 is not. See docs/install.md.")
    endif()
endfunction()

set(missing)
include(CheckLanguage)
check_language(CXX)
if(NOT CMAKE_CXX_COMPILER)
    unset(CMAKE_CXX_COMPILER CACHE)
    set(missing g++ pkg-config python3-dev pybind11-dev libfftw3-dev libhwy-dev)
endif()
otfs_stop_if_missing()
enable_language(CXX)

# pip names its own interpreter, and PYTHON_EXECUTABLE is the habit of GNU Radio modules.
if(NOT Python_EXECUTABLE AND PYTHON_EXECUTABLE)
    set(Python_EXECUTABLE ${PYTHON_EXECUTABLE})
elseif(NOT Python_EXECUTABLE)
    execute_process(
        COMMAND python3 -I ${PROJECT_SOURCE_DIR}/python/gr_otfs_dse/install/interpreters.py
        OUTPUT_VARIABLE gnuradio_python OUTPUT_STRIP_TRAILING_WHITESPACE)
    if(gnuradio_python)
        set(Python_EXECUTABLE ${gnuradio_python} CACHE FILEPATH "The Python to build for")
    else()
        message(WARNING "No Python here has GNU Radio, which the blocks need.")
    endif()
endif()

find_package(Python 3 COMPONENTS Interpreter Development.Module)
otfs_require_version(Python "${Python_VERSION}" 3.11)
if(Python_FOUND)
    find_package(pybind11 CONFIG QUIET)
    otfs_require_version(pybind11 "${pybind11_VERSION}" 2.10)
    if(NOT pybind11_FOUND)
        list(APPEND missing pybind11-dev)
    endif()
else()
    list(APPEND missing python3-dev)
endif()

find_package(PkgConfig)
if(PKG_CONFIG_FOUND)
    pkg_check_modules(FFTW IMPORTED_TARGET fftw3f)
    pkg_check_modules(HIGHWAY IMPORTED_TARGET libhwy)
    otfs_require_version(Highway "${HIGHWAY_VERSION}" 1.0.3)
    find_library(FFTW_THREADS fftw3f_threads HINTS ${FFTW_LIBDIR})
else()
    list(APPEND missing pkg-config)
endif()
if(NOT FFTW_FOUND OR NOT FFTW_THREADS)
    list(APPEND missing libfftw3-dev)
endif()
if(NOT HIGHWAY_FOUND)
    list(APPEND missing libhwy-dev)
endif()
otfs_stop_if_missing()
