// Applies and inverts the channel of estimation/symbol_response.h.
#pragma once

#include "gr_otfs_dse/estimation/symbol_response.h"

namespace otfs {

struct LmmseSettings {
    float regularisation;  // noise variance over the variance of x about its prior
    int max_iterations;
    float tolerance;                 // stop once a step lowers the cost per subcarrier by less
    const float* weights = nullptr;  // W [symbols, subcarriers]; null for 1
    // The one-tap start is made from y - H prior, not from y - H_0 prior. With a good prior that
    // alone is nearly the solution.
    bool cancel_prior = false;
};

struct Prior {
    const Sample *symbols, *subcarriers;  // the same frame, before and after the ISFFT
};

constexpr double kSmallestGain = 1e-6;  // keeps 1 / gain and 1 - gain within single precision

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
// Returns the one-tap solution's gain, the mean of |W H_0|^2 / D.
double solve_lmmse(const SymbolShape& shape, const Sample* response, const Sample* received,
                   const Sample* prior, const LmmseSettings& settings, Sample* correction);

// symbols = prior + SFFT(c) / gain, for the c of `solve_lmmse`. A `gain` of 0 stands for the
// one-tap solution's. Returns the gain that was used.
double equalize(const SymbolShape& shape, const Sample* response, const Sample* received,
                const Prior& prior, const LmmseSettings& settings, double gain, Sample* symbols);

// measured = H_0 + conj(sent) W^2 (received - H sent) / mean |sent|^2
void measure_response(const SymbolShape& shape, const Sample* response, const Sample* received,
                      const Sample* sent, const float* weights, Sample* measured);

// The mean of |h|^2 / (|h|^2 + regularisation).
double lmmse_gain(const Sample* response, size_t count, float regularisation);

}  // namespace otfs
