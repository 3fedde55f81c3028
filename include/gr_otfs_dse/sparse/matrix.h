// A channel as a stored sparse matrix, and the detectors that need it in that form.
#pragma once

#include <complex>
#include <cstdint>
#include <vector>

#include "gr_otfs_dse/waveform/fourier.h"

namespace otfs {

// A square matrix, compressed as SciPy's CSR or CSC is: line i holds the entries from starts[i] up
// to starts[i + 1], whose `indices` rise.
struct SparseLines {
    size_t size;
    const int32_t* starts;
    const int32_t* indices;
    const Sample* values;
};

// The amplitudes that a symbol may have on each of its two axes.
struct Alphabet {
    std::vector<float> axes[2];
};

// x = (H^H H + regularisation I)^-1 b, for H by `rows`. It is a Cholesky factorisation in double
// precision that stores each row from its first entry on (Jennings, 1966), so the corner of a
// cyclic band costs only its own rows.
void solve_normal_equations(const SparseLines& rows, double regularisation, const Sample* b,
                            Sample* x);

// Message passing for y = H x + noise, for H by `columns`; detection/baselines/message_passing.py
// gives the equations. Columns without entries are left out.
struct MessagePassing {
    float noise_variance, damping;
    int max_iterations;
};
void pass_messages(const SparseLines& columns, const Sample* y, const Alphabet& alphabet,
                   const MessagePassing& settings, Sample* soft);

// Maximal-ratio combining on [symbols, bins] delay-time samples; detection/baselines/combining.py
// gives the equations. `start` is the first guess, `soft` comes back in the delay-Doppler domain,
// and where `is_data` is 0 that domain holds `known`.
struct Combining {
    size_t symbols, bins;
    const uint8_t* is_data;
    const Sample* known;
    float damping;
    int max_iterations;
};
void combine_branches(const SparseLines& columns, const Sample* y, const Sample* start,
                      const Alphabet& alphabet, const Combining& settings, Sample* soft);

}  // namespace otfs
