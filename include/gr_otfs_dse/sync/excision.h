// Finds what stands out of a signal in frequency or in time, and turns it down.
//
// Both kernels smooth a power P, take its median as the signal's own, and give the Wiener gain
// median / P to each run of values above twice the median that somewhere passes `trigger` times it.
#pragma once

#include "gr_otfs_dse/waveform/fourier.h"

namespace otfs {

constexpr size_t kGroupBins = 8;    // whose powers are added to see whether a block needs work
constexpr size_t kChunkLen = 8;     // samples that share a gain in time
constexpr size_t kTileSymbols = 4;  // a tile of cells
constexpr size_t kTileSubcarriers = 16;

struct Excision {
    size_t length;  // of a block: a multiple of 2 kGroupBins
    size_t reach;   // groups of bins on each side of 0 Hz that the signal occupies: at least 1
    float trigger;
    size_t stride;  // from one block that is always looked at to the next, in half blocks
};

// `margin` more samples can be read on each side; beyond those there is silence.
struct Excerpt {
    const Sample* samples;
    size_t count, margin;
};

// Whole strides of them cover `count` samples.
inline size_t excised_blocks(const Excision& settings, size_t count) {
    const size_t step = settings.stride * settings.length / 2;
    return (count + step - 1) / step * settings.stride + 1;
}

// Where a frame's symbols lie among the output's samples, and what was taken from them.
struct ExcisionRecord {
    size_t symbols, symbol_len, prefix_len;
    float* lost;            // [symbols, length]: 1 - gain, averaged over the symbol
    float* bin_energies;    // [length]: what was removed
    float* block_energies;  // [excised_blocks]
};

// Short-time Fourier excision, with Hann blocks that overlap by half. P is the mean of 5 bins, and
// the median is that of the occupied band's groups. A block needs work if one group passes the
// trigger, or the mean outside the band passes twice the median. Other blocks are looked at only
// between two of the stride's of which one needed work. Samples that none touches pass bit for bit.
// Block i is centred on sample i length / 2. `output` is as long as `input`.
// `record` may be null, and must be zeroed. Returns the number of blocks that were changed.
size_t excise(const Excision& settings, const Excerpt& input, Sample* output,
              const ExcisionRecord* record);

// Stretches of `length` samples, from each of `starts`, in which a lower `trigger` holds.
struct Suspects {
    std::vector<int64_t> starts;
    size_t length;
    float trigger;
};

// P for each chunk: the mean power of that chunk and half of each neighbour.
void chunk_powers(const Sample* samples, size_t chunks, float* powers);

// Blanking, in place. `gains` gets what each chunk was multiplied by, and `powers`, which holds P,
// gets P (1 - gain). Returns the mean of P gain^2.
double blank_bursts(Sample* samples, size_t chunks, float trigger, const Suspects& suspects,
                    float* powers, float* gains);

struct Standing {
    // The highest region over its kind's median; and the highest over the greatest of that median
    // and the next rows, or the next columns but one. Tiles have no `spike`.
    struct Peaks {
        float highest, spike;
    };
    float mean;
    Peaks rows, columns, tiles;
};

// The mean power of each row of `cells` [rows, columns], of each column, and of each tile; tiles
// at the far edges may be smaller. They follow one another in `means`.
Standing region_powers(const Sample* cells, size_t rows, size_t columns, float* means);

}  // namespace otfs
