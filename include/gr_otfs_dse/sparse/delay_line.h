// A filter whose taps change with every sample.
#pragma once

#include <cstdint>

#include "gr_otfs_dse/waveform/fourier.h"

namespace otfs {

// `taps` is [lag_count, length], for the outputs from `first` on.
struct DelayLine {
    const Sample* taps;
    const int32_t* lags;
    int64_t lag_count, length, first;
};

// y[t] = sum_i taps[i, t] x[first + t - lags[i]], where x is 0 beyond its `input_len` samples.
void add_delayed(const DelayLine& line, const Sample* x, int64_t input_len, Sample* y);

// The adjoint: x[first + t - lags[i]] += conj(taps[i, t]) y[t].
void add_advanced(const DelayLine& line, const Sample* y, int64_t input_len, Sample* x);

}  // namespace otfs
