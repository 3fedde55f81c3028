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

struct PathList {
    const PathRamps* paths = nullptr;
    size_t count = 0;
    double duty = 0;  // a symbol's length over its period
};

// Writes H [terms, symbols, subcarriers].
// For subcarrier m, counted from the carrier, and t from -1/2 to 1/2 over the symbol:
//
//   f = doppler + m drift                                   (the squinted Doppler shift)
//   H[q, n, m] = sum_paths gain exp(j 2 pi (n f - m delay)) mean_t(p_q(t) exp(j 2 pi duty f t))
//
// The mean is computed at the band's two edges and interpolated linearly in m.
void path_response(const SymbolShape& shape, const PathList& list, Sample* response);

}  // namespace otfs
