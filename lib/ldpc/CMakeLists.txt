otfs_native_module(ldpc bindings.cpp code.cpp encoder.cpp decoder.cpp layers.cpp steering.cpp)
