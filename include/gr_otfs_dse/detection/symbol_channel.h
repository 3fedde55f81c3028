// Applies and inverts the channel of estimation/symbol_response.h.
#pragma once

#include <algorithm>
#include <cstdint>

#include "gr_otfs_dse/estimation/symbol_response.h"

namespace otfs {

// H_q[n, m] is `values` [terms, symbols, subcarriers]. Or, given `functions` [terms, symbols,
// rank], it is their product with `values` [rank, subcarriers], which is quicker to form than to
// fetch. Without `values`, there is one term, which is formed from `paths`.
struct Response {
    const Sample* values;
    const float* functions = nullptr;
    size_t rank = 0;
    PathList paths = {};
};

// W [symbols, subcarriers], or one row for all symbols if `is_steady`. Null stands for 1.
struct CellWeights {
    const float* values = nullptr;
    bool is_steady = false;
};

struct LmmseSettings {
    float regularisation;  // noise variance over the variance of x about its prior
    int max_iterations;
    float tolerance;  // stop once a step lowers the cost per subcarrier by less
    CellWeights weights = {};
    // The one-tap start is made from y - H prior, not from y - H_0 prior. With a good prior that
    // alone is nearly the solution.
    bool cancel_prior = false;
    // The tolerance is multiplied by g (1 - g), for the gain g of the symbols at hand.
    bool scale_tolerance = false;
    // Interference between subcarriers is found by a recursion across them, which takes polynomial
    // 1 for Legendre's. Steps then leave out any higher terms, and cost about a fifth.
    bool is_rough = false;
};

struct Prior {
    const Sample *symbols, *subcarriers;  // the same frame, before and after the ISFFT
    // Each is one row: Doppler bin 0, beside which all is 0, and what each symbol then holds.
    bool is_steady = false;
};

// Keeps 1 / gain and 1 - gain within single precision.
inline double usable_gain(double gain) { return std::clamp(gain, 1e-6, 1 - 1e-6); }

// y = H x. Frames are [symbols, subcarriers].
void apply_response(const SymbolShape& shape, const Response& response, const Sample* sent,
                    Sample* received);

// Writes the c that minimises |W (y - H (prior + c))|^2 + regularisation |c|^2, found by
// preconditioned conjugate gradients from the one-tap solution (CGLS: Hestenes and Stiefel 1952).
// Each symbol is a system of its own:
//
//   (H^H W^2 H + regularisation I) c = H^H W^2 (y - H prior)
//
// The preconditioner is diagonal: D[m] = W[m]^2 sum_q |H_q[m]|^2 + regularisation.
// Returns the gain: the mean of |W H_0|^2 / D for the one-tap solution, and the `lmmse_gain` of
// W H_0 if it iterates.
double solve_lmmse(const SymbolShape& shape, const Response& response, const Sample* received,
                   const Sample* prior, const LmmseSettings& settings, Sample* correction);

// symbols = prior + SFFT(c) / gain, for the c and the gain of `solve_lmmse`. Returns that gain.
double equalize(const SymbolShape& shape, const Response& response, const Sample* received,
                const Prior& prior, const LmmseSettings& settings, Sample* symbols);

// measured = H_0 + conj(sent) W^2 (received - H sent) / mean |sent|^2
void measure_response(const SymbolShape& shape, const Response& response, const Sample* received,
                      const Sample* sent, CellWeights weights, Sample* measured);

// The same, as [symbols, count] columns `delays` of its rows' unitary inverse DFT.
void measure_delays(const SymbolShape& shape, const Response& response, const Sample* received,
                    const Sample* sent, CellWeights weights, const int64_t* delays, size_t count,
                    Sample* measured);

// The mean of |h|^2 / (|h|^2 + regularisation).
double lmmse_gain(const Sample* response, size_t count, float regularisation);

}  // namespace otfs
