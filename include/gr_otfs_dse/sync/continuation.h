// Continues a signal into what is missing: beyond a frame's end, or through its erased cells.
#pragma once

#include "gr_otfs_dse/sync/shares.h"

namespace otfs {

// Continues `history` by `count` samples of linear prediction. `correlation` [order + 1] is
// E x[i + k] conj(x[i]), from which Levinson's recursion finds the predictor. Reads `order`
// samples.
void predict(const std::complex<double>* correlation, size_t order, const Sample* history,
             size_t count, Sample* output);

struct Inpainting {
    size_t rows, bins;     // of the cells
    size_t centre, width;  // the delay bins that the model spans
    size_t coarse;  // subcarriers of the loop's grid, from `width` to `bins`; exact at 2 width
};

// output = trust cells + (1 - trust) model, where each step sets, from a model of 0,
//
//   model = F^H threshold(F (trust cells + (1 - trust) model))
//
// F is the transform to the model's delay-Doppler cells. One is kept if its power exceeds that
// step's share of the first step's highest, and `over_median` times its delay bin's first median.
void inpaint(const Inpainting& shape, const Sample* cells, const Factors& trust,
             const float* thresholds, size_t steps, float over_median, Sample* output);

}  // namespace otfs
