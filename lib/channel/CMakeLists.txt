otfs_native_module(channel segment.cpp interpolation.cpp filter.cpp noise.cpp)
