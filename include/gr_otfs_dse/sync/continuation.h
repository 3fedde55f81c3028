// Continues a signal into what is missing: beyond a frame's end, or through its erased cells.
#pragma once

#include "gr_otfs_dse/sync/shares.h"

namespace otfs {

// Continues `count` samples by length / 2 `before` and `after`, by linear prediction from `order`
// of them. Levinson's recursion finds the predictor for a spectrum of 1 + `density` [length].
void extrapolate(const float* density, size_t length, size_t order, const Sample* samples,
                 size_t count, Sample* before, Sample* after);

struct Inpainting {
    size_t rows, bins;  // of the cells
    size_t width;       // the neighbouring delay bins that the model spans
    size_t coarse;      // subcarriers of the loop's grid, from `width` to `bins`; exact at 2 width
};

// With D the inverse DFT of each row of the cells, cut to the model's delays, `seen` is
// D (trust cells). From filled = seen, each step sets, all as [rows, width],
//
//   model = F^H threshold(F filled)        filled = seen + D ((1 - trust) D^H model)
//
// F is the DFT of each column. A cell is kept if its power exceeds that step's share of the first
// step's highest, and `over_median` times its delay bin's first median.
void inpaint(const Inpainting& shape, const Sample* seen, const Factors& trust,
             const float* thresholds, size_t steps, float over_median, Sample* filled,
             Sample* model);

}  // namespace otfs
