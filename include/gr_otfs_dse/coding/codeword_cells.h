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

}  // namespace otfs
