// Follows one codeword's progress, to fit the check rule to its soft bits and to tell when to stop.
#pragma once

#include <array>

#include "gr_otfs_dse/coding/ldpc.h"

namespace otfs::ldpc {

// A function of a magnitude. The last entry stands for all larger magnitudes, and is zero.
using Table = std::array<uint8_t, 16>;

// The check rule for soft bits whose true scale is c: value / c = ln(P0 / P1).
struct alignas(16) Rule {
    Table correction;        // c ln(1 + exp(-x / c))
    Table rough_correction;  // Less, to make up for a term that is left out.
    Table weight;            // Proportional to x: how much a check's outcome says about c.
    Table expected;          // weight * tanh(x / 2c), its mean when signed by the outcome.
};

// Sums over all checks, in which those that fail count as negative.
struct Tally {
    int64_t failed_confidence = 0;  // Of the failing checks alone, as a positive number.
    int64_t confidence = 0;         // The magnitudes of the checks' box-plus over all their bits.
    int64_t scale_error = 0;  // Weights less their expectations: negative if c is taken too small.
};

class Steering {
public:
    explicit Steering(const Code& code);

    const Rule& rule() const;
    void observe(const Tally& tally);
    void resume();  // The soft bits have changed.
    bool stalled() const;
    bool slower_than(float progress) const;
    bool overconfident() const;  // The soft bits are too large for any rule.

private:
    int64_t checks_;
    int stall_iterations_;
    int error_db_ = 0;  // By how much the soft bits seem too large.
    int64_t failed_confidence_ = 0;
    double evidence_ = 0, scale_error_ = 0;  // Since the rule last changed.
    int64_t best_confidence_ = 0;
    int idle_iterations_ = 0;
    int64_t confidence_ = 0, last_gain_ = 0;
    int since_input_ = 0;  // Iterations.
};

}  // namespace otfs::ldpc
