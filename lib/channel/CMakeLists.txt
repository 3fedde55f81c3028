otfs_native_module(channel bindings.cpp segment.cpp interpolation.cpp filter.cpp noise.cpp)
