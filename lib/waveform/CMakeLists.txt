otfs_native_module(waveform fourier.cpp frame_transforms.cpp lane_plan.cpp samples.cpp)
target_link_libraries(kernels_waveform PUBLIC ${FFTW_THREADS} PkgConfig::FFTW)
