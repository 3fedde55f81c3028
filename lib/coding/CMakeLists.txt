otfs_native_module(coding codeword_cells.cpp posterior.cpp turbo_decoder.cpp
    ldpc/code.cpp ldpc/encoder.cpp ldpc/decoder.cpp ldpc/layers.cpp ldpc/steering.cpp)
target_link_libraries(kernels_coding PUBLIC kernels_waveform)
