otfs_native_module(sparse cholesky.cpp combining.cpp delay_line.cpp message_passing.cpp)
target_link_libraries(kernels_sparse PUBLIC kernels_waveform)
