// Transforms of a frame's rows or columns, several at a time where their number and length allow.
#include <cmath>

#include "gr_otfs_dse/waveform/fourier.h"

#include "gr_otfs_dse/common/targets.h"
#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "waveform/frame_transforms.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "waveform/lane_fft-inl.h"

HWY_BEFORE_NAMESPACE();
namespace otfs::HWY_NAMESPACE {

constexpr size_t kLongestInLanes = 4096;  // a longer tile outgrows the second-level cache

bool suits_lanes(size_t length, size_t count) {
    return kLanes > 1 && count >= kLanes && length <= kLongestInLanes &&
           !LanePlan::of(length).stages.empty();
}

void dft_rows(const RowTransform& transform, const Sample* input, size_t rows, ptrdiff_t stride,
              Sample* output) {
    const size_t length = transform.length, width = transform.width, early = (width + 1) / 2;
    if (!suits_lanes(length, transform.frame_rows))
        return dft_each_row(transform, input, rows, stride, output);
    const LaneFft fft(length);
    std::vector<uint32_t> spread(width), kept;
    for (size_t m = 0; m < width; ++m) spread[m] = m < early ? m : m + length - width;
    for (const auto& [start, count] : transform.spans) {
        kept.insert(kept.end(), fft.plan.places.begin() + start,
                    fft.plan.places.begin() + start + count);
    }
    const Tiles tiles(1, length);
    const Tile tile = tiles[0];
    const float* weights = transform.weights;
    for (size_t first = 0; first < rows; first += kLanes) {
        RowGroup(first, rows, stride)
            .read(input, width,
                  [tile, weights, place = spread.data()](size_t m, Complexes value) HWY_ATTR {
                      tile.set(place[m], weights ? scaled(all(weights[m]), value) : value);
                  });
        tile.clear(early, early + length - width);
        fft.to_places(transform.inverse ? tile.swapped() : tile);
        RowGroup(first, rows, kept.size())
            .store(tile, kept, 1 / std::sqrt(static_cast<float>(length)), output);
    }
}

void dft_columns(const Sample* input, size_t length, size_t columns, bool inverse, Sample* output,
                 float gain) {
    if (!suits_lanes(length, columns))
        return dft_each_column(input, length, columns, inverse, output, gain);
    // Rows are often a whole number of pages apart, so each visit to one takes a good piece of it.
    constexpr size_t kTiles = 8;
    const LaneFft fft(length);
    const Tiles tiles(kTiles + 1, length);
    const Reals scale = all(gain / std::sqrt(static_cast<float>(length)));
    for (size_t first = 0, count; first < columns; first += count * kLanes) {
        // A last, partial tile goes with its neighbour, which in place would overwrite its input.
        const size_t left = (columns - first + kLanes - 1) / kLanes;
        count = left <= kTiles + 1 ? left : kTiles;
        size_t starts[kTiles + 1];  // the last tile overlaps its neighbour
        for (size_t t = 0; t < count; ++t)
            starts[t] = 2 * std::min(first + t * kLanes, columns - kLanes);
        for (size_t row = 0; row < length; ++row) {
            const float* source = reinterpret_cast<const float*>(input + row * columns);
            for (size_t t = 0; t < count; ++t) tiles[t].set(row, load_parts(source + starts[t]));
        }
        for (size_t t = 0; t < count; ++t) fft.to_places(inverse ? tiles[t].swapped() : tiles[t]);
        for (size_t row = 0; row < length; ++row) {
            float* target = reinterpret_cast<float*>(output + row * columns);
            for (size_t t = 0, place = fft.plan.places[row]; t < count; ++t) {
                const Complexes value = scaled(scale, tiles[t][place]);
                hn::StoreInterleaved2(value.re, value.im, df, target + starts[t]);
            }
        }
    }
}

}  // namespace otfs::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace otfs {

HWY_EXPORT(dft_rows);
HWY_EXPORT(dft_columns);

void dft_rows(const RowTransform& transform, const Sample* input, size_t rows, ptrdiff_t stride,
              Sample* output) {
    HWY_DYNAMIC_DISPATCH(dft_rows)(transform, input, rows, stride, output);
}

void dft_columns(const Sample* input, size_t length, size_t columns, bool inverse, Sample* output,
                 float gain) {
    HWY_DYNAMIC_DISPATCH(dft_columns)(input, length, columns, inverse, output, gain);
}

}  // namespace otfs
#endif
