// How like a preamble a stream is, at each place.
#pragma once

#include "gr_otfs_dse/waveform/fourier.h"

namespace otfs {

// A preamble is segments of `hops` times `hop` samples; `signs` are the products of neighbours'.
struct PreambleShape {
    size_t hop, hops;
    const float* signs;
    size_t products;
};

// For each start 0, hop, 2 hop ...: the signed sum of the covariances of neighbouring segments,
// over its standard deviation in white noise. Reads (positions - 1 + (products + 1) hops) hops.
// With x_k the k-th segment from that start, each hop less its own mean and at unit energy:
//
//   score = sum_k signs[k] x_k^H x_(k+1) sqrt((hop - 1) / (products hops))
//
// So a burst, however strong, spoils no more than the hops that it covers.
void preamble_scores(const PreambleShape& shape, const Sample* samples, size_t positions,
                     Sample* scores);

// The places, `span` or more from both ends, whose |score|^2 passes `threshold` and is the highest
// within `span` on each side; of equals, the first.
std::vector<size_t> score_peaks(const Sample* scores, size_t count, size_t span, float threshold);

}  // namespace otfs
