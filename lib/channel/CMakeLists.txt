otfs_native_module(channel segment.cpp interpolation.cpp filter.cpp fast_rays.cpp noise.cpp)
