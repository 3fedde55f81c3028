// The channel of a frame with a prefix per symbol, and its LMMSE inverse.
//
// Symbol n is received as  y = sum_q DFT(p_q * IDFT(H_q[n] * x)),  where the p_q are orthonormal
// polynomials in time over the symbol and p_0 = 1. Subcarriers are in the DFT's order.
#pragma once

#include "gr_otfs_dse/fourier.h"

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

struct LmmseSettings {
    float regularisation;  // noise variance over the variance of x about its prior
    int max_iterations;
    float tolerance;  // stop once a step lowers the cost per subcarrier by less
};

// Writes H [terms, symbols, subcarriers]. `duty` is a symbol's length over its period.
void path_response(const SymbolShape& shape, const PathRamps* paths, size_t count, double duty,
                   Sample* response);

void apply_response(const SymbolShape& shape, const Sample* response, const Sample* sent,
                    Sample* received);

// Writes the c that minimises |y - H (prior + c)|^2 + regularisation |c|^2, found by
// preconditioned conjugate gradients from the one-tap solution.
void solve_lmmse(const SymbolShape& shape, const Sample* response, const Sample* received,
                 const Sample* prior, const LmmseSettings& settings, Sample* correction);

// The mean of |h|^2 / (|h|^2 + regularisation).
double lmmse_gain(const Sample* response, size_t count, float regularisation);

}  // namespace otfs
