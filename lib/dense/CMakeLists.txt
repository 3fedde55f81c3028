otfs_native_module(dense taps.cpp)
target_link_libraries(kernels_dense PUBLIC kernels_estimation)
