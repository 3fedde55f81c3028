otfs_native_module(estimation matrices.cpp path_fit.cpp path_response.cpp survey.cpp)
target_link_libraries(kernels_estimation PUBLIC kernels_waveform)
