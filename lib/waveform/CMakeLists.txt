otfs_native_module(waveform fourier.cpp samples.cpp)
target_link_libraries(kernels_waveform PUBLIC ${FFTW_THREADS} PkgConfig::FFTW)
