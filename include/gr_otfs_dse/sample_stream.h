// Loops over every sample that the modem sends or receives.
#pragma once

#include <cstdint>

#include "gr_otfs_dse/fourier.h"

namespace otfs {

// Copies samples, with 0 for each part that is not finite or whose square could overflow.
void copy_finite(const Sample* input, size_t count, Sample* output);

// A preamble is segments of `hops` times `hop` samples; `signs` are the products of neighbours'.
struct PreambleShape {
    size_t hop, hops;
    const float* signs;
    size_t products;
};

// For each start 0, hop, 2 hop ...: the signed sum of the covariances of neighbouring segments,
// over its standard deviation in white noise. Reads (positions - 1 + (products + 1) hops) hops.
void preamble_scores(const PreambleShape& shape, const Sample* samples, size_t positions,
                     Sample* scores);

struct Level {
    Sample mean;
    double variance;
};
Level measure_level(const Sample* samples, size_t count);

// output[i] = (input[i] - dc) * gain * exp(-j 2 pi cycles i)
void derotate(const Sample* input, size_t count, Sample dc, float gain, double cycles,
              Sample* output);

// In place: filters the samples within half the filter's (odd) length of each seam, where one
// symbol meets the next. A seam needs `length` - 1 samples on each side.
void filter_seams(Sample* samples, const int64_t* seams, size_t count, const float* taps,
                  size_t length);

void limit_magnitudes(Sample* samples, size_t count, float ceiling);

}  // namespace otfs
