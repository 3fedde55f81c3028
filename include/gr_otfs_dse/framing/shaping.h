// The transmitter's filter and limiter.
#pragma once

#include <cstdint>

#include "gr_otfs_dse/waveform/fourier.h"

namespace otfs {

// In place: filters the samples within half the filter's (odd) length of each seam, where one
// symbol meets the next. A seam needs `length` - 1 samples on each side.
void filter_seams(Sample* samples, const int64_t* seams, size_t count, const float* taps,
                  size_t length);

void limit_magnitudes(Sample* samples, size_t count, float ceiling);

}  // namespace otfs
