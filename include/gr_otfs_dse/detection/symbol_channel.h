// Applies and inverts the channel of estimation/symbol_response.h.
#pragma once

#include "gr_otfs_dse/estimation/symbol_response.h"

namespace otfs {

struct LmmseSettings {
    float regularisation;  // noise variance over the variance of x about its prior
    int max_iterations;
    float tolerance;                 // stop once a step lowers the cost per subcarrier by less
    const float* weights = nullptr;  // W [symbols, subcarriers]; null for 1
};

// y = H x. `response` is [terms, symbols, subcarriers]; every other array is [symbols,
// subcarriers].
void apply_response(const SymbolShape& shape, const Sample* response, const Sample* sent,
                    Sample* received);

// Writes the c that minimises |W (y - H (prior + c))|^2 + regularisation |c|^2, found by
// preconditioned conjugate gradients from the one-tap solution (CGLS: Hestenes and Stiefel 1952).
// Each symbol is a system of its own:
//
//   (H^H W^2 H + regularisation I) c = H^H W^2 (y - H prior)
//
// The preconditioner is diagonal: D[m] = W[m]^2 sum_q |H_q[m]|^2 + regularisation.
void solve_lmmse(const SymbolShape& shape, const Sample* response, const Sample* received,
                 const Sample* prior, const LmmseSettings& settings, Sample* correction);

// The mean of |h|^2 / (|h|^2 + regularisation).
double lmmse_gain(const Sample* response, size_t count, float regularisation);

}  // namespace otfs
