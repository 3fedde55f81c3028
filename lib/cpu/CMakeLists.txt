otfs_native_module(cpu bindings.cpp)
