otfs_native_module(sync preamble_scores.cpp sample_stream.cpp synchronisation.cpp
    interference/continuation.cpp interference/excision.cpp interference/levels.cpp
    interference/notch.cpp interference/shares.cpp)
target_link_libraries(kernels_sync PUBLIC kernels_waveform)
