otfs_native_module(cpu)
