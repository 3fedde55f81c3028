// The channel of a frame with a prefix per symbol.
//
// Symbol n is received as  y = sum_q DFT(p_q * IDFT(H_q[n] * x)),  where the p_q are orthonormal
// polynomials in time over the symbol and p_0 = 1. Subcarriers are in the DFT's order.
#pragma once

#include "gr_otfs_dse/waveform/fourier.h"

namespace otfs {

struct SymbolShape {
    size_t terms, symbols, subcarriers;
    const float* polynomials;  // [terms, points]
    size_t points;             // at least `subcarriers`
};

// A path at the centre of the first symbol.
struct PathRamps {
    double gain_re, gain_im;
    double delay;    // cycles of phase lost per subcarrier
    double doppler;  // cycles of phase gained per symbol period
    double drift;    // how much `delay` shrinks per symbol period
};

// Writes H [terms, symbols, subcarriers]. `duty` is a symbol's length over its period.
void path_response(const SymbolShape& shape, const PathRamps* paths, size_t count, double duty,
                   Sample* response);

}  // namespace otfs
