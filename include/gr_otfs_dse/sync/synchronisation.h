// Once-a-frame measurements of timing, carrier offset and spurs.
#pragma once

#include "gr_otfs_dse/waveform/fourier.h"

namespace otfs {

struct PreambleMatch {
    size_t shift;    // bins by which the received spectrum lies above the sent one
    float likeness;  // about exponential with mean 1 for any signal but the preamble
    int timing;      // within half a segment of 0
};

// Matches `segments` [count, length], free of any fraction of a bin of carrier offset, against the
// `sent` segment's spectrum [length]; `taper` [length] lowers the delay profile's sidelobes.
// The timing puts the paths in the middle of `prefix_len`, which is less than `length`.
PreambleMatch match_preamble(const Sample* segments, size_t count, size_t length,
                             const Sample* sent, const float* taper, size_t prefix_len);

// The sum over symbols [count, symbol_len] of the later half of each prefix against its original.
// The earlier half holds the previous symbol's echoes.
Sample prefix_correlation(const Sample* symbols, size_t count, size_t symbol_len, size_t prefix_len,
                          Sample dc);

// The power of each column of [rows, columns], summed over every `step`th row.
void column_powers(const Sample* cells, size_t rows, size_t columns, size_t step, float* powers);

}  // namespace otfs
