// Between a codeword's bits and the QAM symbols in its cells of a frame.
// Bit b of the codeword's symbol s is bit b * count + s, as in TS 38.212 5.4.2.2.
#pragma once

#include <cstdint>

#include "gr_otfs_dse/waveform/fourier.h"

namespace otfs {

struct CodewordCells {
    const int32_t* cells;  // [codewords, count], indices into the frame
    size_t codewords, count;
    int width;  // bits a symbol
};

bool cells_within(const int32_t* cells, size_t count, size_t frame_size);

// `points` holds 2^width points, indexed by their bits with the first bit highest.
void map_codewords(const CodewordCells& layout, const uint8_t* bits, const Sample* points,
                   Sample* frame);

// Max-log ratios for Gray square QAM. `to_levels` scales a cell so that the points lie on odd
// integers; `weights` (one, or one a cell of the frame) then multiply a quarter of the difference
// of squared distances.
void demap_codewords(const CodewordCells& layout, const Sample* frame, Sample to_levels,
                     const float* weights, bool weight_per_cell, float limit, int8_t* ratios);

// One codeword's cells, scaled so that the points lie on odd integers. The functions that take it
// work in whole vectors, so their arrays of soft bits need kPadding more at the end.
struct WordLevels {
    static constexpr size_t kPadding = 16;

    WordLevels(size_t count, int width)
        : count(count), width(width), re(count + kPadding), im(re) {}

    size_t count;
    int width;
    std::vector<float> re, im;
};

void gather_levels(const int32_t* cells, const Sample* frame, Sample to_levels, WordLevels& levels);
void scatter_levels(const WordLevels& levels, float step, const int32_t* cells, Sample* frame);
void demap_levels(const WordLevels& levels, float weight, float limit, int8_t* ratios);

// A bit's prior ln(P0 / P1) is scale (believed - soft).
struct BitPriors {
    const int8_t *believed, *soft;
    float scale;
};

// Replaces each axis's value y by the mean of its posterior, and returns the sum of the variances.
// For the levels a, whose bits have the signs s_b (+1 for a 0):
//
//   P(a | y) ~ exp(-precision (y - a)^2 + sum_b s_b prior_b / 2)
double posterior_means(WordLevels& levels, float precision, const BitPriors& priors);

// prior = (posterior - share evidence / gain) / (1 - share)
void divide_out(const Sample* evidence, Sample gain, const Sample* posterior, float share,
                size_t count, Sample* prior);

}  // namespace otfs
