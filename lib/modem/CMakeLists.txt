otfs_native_module(modem
    bindings.cpp codeword_cells.cpp fourier.cpp lmmse.cpp matrices.cpp path_fit.cpp
    path_response.cpp sample_stream.cpp link_bindings.cpp survey.cpp synchronisation.cpp)
target_link_libraries(native_modem PRIVATE ${FFTW_THREADS} PkgConfig::FFTW)
