otfs_native_module(sync excision.cpp sample_stream.cpp synchronisation.cpp)
target_link_libraries(kernels_sync PUBLIC kernels_waveform)
