#include "gr_otfs_dse/coding/codeword_cells.h"

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <vector>

#include "gr_otfs_dse/common/targets.h"
#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "coding/codeword_cells.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "common/split-inl.h"

HWY_BEFORE_NAMESPACE();
namespace otfs::HWY_NAMESPACE {

bool cells_within(const int32_t* cells, size_t count, size_t frame_size) {
    uint32_t largest = 0;  // a negative index turns into a huge one
    for (size_t i = 0; i < count; ++i) largest = std::max(largest, static_cast<uint32_t>(cells[i]));
    return largest < std::min<size_t>(frame_size, INT32_MAX);
}

void map_codewords(const CodewordCells& layout, const uint8_t* bits, const Sample* points,
                   Sample* frame) {
    const size_t count = layout.count;
    std::vector<uint8_t> labels(count);
    uint8_t* label = labels.data();
    for (size_t word = 0; word < layout.codewords; ++word) {
        std::fill_n(label, count, 0);
        for (int bit = 0; bit < layout.width; ++bit, bits += count) {
#pragma omp simd
            for (size_t s = 0; s < count; ++s) label[s] = 2 * label[s] + (bits[s] & 1);
        }
        const int32_t* cells = layout.cells + word * count;
        for (size_t s = 0; s < count; ++s) frame[cells[s]] = points[label[s]];
    }
}

// Writes the ratios of the bit that is the sign of `axis`, which has kLevels points on each side,
// then folds the axis so that the next bit is its sign.
template <int kLevels>
void demap_sign(float* axis, const float* weight, size_t count, float limit, int8_t* ratios) {
    namespace hn = hwy::HWY_NAMESPACE;
    const hn::ScalableTag<float> tag;
    const hn::Rebind<int8_t, decltype(tag)> bytes;
    const auto zero = hn::Zero(tag), top = hn::Set(tag, limit);
    for (size_t s = 0; s < count; s += hn::Lanes(tag)) {
        const auto value = hn::LoadU(tag, axis + s), distance = hn::Abs(value);
        auto sum = distance;
        for (int level = 1; level < kLevels; ++level) {
            sum += hn::Max(zero, distance - hn::Set(tag, 2.f * level));
        }
        sum *= hn::LoadU(tag, weight + s);
        sum = hn::IfThenElseZero(sum > zero, hn::Min(sum, top));  // a NaN says nothing
        const auto rounded = hn::NearestInt(hn::CopySign(sum, value));
        hn::StoreU(hn::DemoteTo(bytes, rounded), bytes, ratios + s);
        hn::StoreU(hn::Set(tag, kLevels) - distance, tag, axis + s);
    }
}

void demap_codewords(const CodewordCells& layout, const Sample* frame, Sample to_levels,
                     const float* weights, bool weight_per_cell, float limit, int8_t* ratios) {
    constexpr decltype(&demap_sign<1>) kByDepth[] = {demap_sign<1>, demap_sign<2>, demap_sign<4>,
                                                     demap_sign<8>};
    const size_t count = layout.count, padded = (count + 15) / 16 * 16;
    const Split axes(padded);
    std::vector<Sample> gathered(count);
    std::vector<float> weight(padded, weights[0]);
    std::vector<int8_t> plane(padded);
    for (size_t word = 0; word < layout.codewords; ++word) {
        const int32_t* cells = layout.cells + word * count;
        for (size_t s = 0; s < count; ++s) gathered[s] = frame[cells[s]];
        if (weight_per_cell) {
            for (size_t s = 0; s < count; ++s) weight[s] = weights[cells[s]];
        }
        const float* z = reinterpret_cast<const float*>(gathered.data());
        const float gr = to_levels.real(), gi = to_levels.imag();
        float *re = axes.re, *im = axes.im;
#pragma omp simd
        for (size_t s = 0; s < count; ++s) {
            re[s] = z[2 * s] * gr - z[2 * s + 1] * gi;
            im[s] = z[2 * s] * gi + z[2 * s + 1] * gr;
        }
        for (int bit = 0; bit < layout.width; ++bit, ratios += count) {
            const auto demap = kByDepth[layout.width / 2 - 1 - bit / 2];
            demap(bit % 2 ? im : re, weight.data(), padded, limit, plane.data());
            std::copy_n(plane.data(), count, ratios);
        }
    }
}

}  // namespace otfs::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace otfs {

HWY_EXPORT(cells_within);
HWY_EXPORT(map_codewords);
HWY_EXPORT(demap_codewords);

bool cells_within(const int32_t* cells, size_t count, size_t frame_size) {
    return HWY_DYNAMIC_DISPATCH(cells_within)(cells, count, frame_size);
}

void map_codewords(const CodewordCells& layout, const uint8_t* bits, const Sample* points,
                   Sample* frame) {
    HWY_DYNAMIC_DISPATCH(map_codewords)(layout, bits, points, frame);
}

void demap_codewords(const CodewordCells& layout, const Sample* frame, Sample to_levels,
                     const float* weights, bool weight_per_cell, float limit, int8_t* ratios) {
    const auto kernel = HWY_DYNAMIC_DISPATCH(demap_codewords);
    kernel(layout, frame, to_levels, weights, weight_per_cell, limit, ratios);
}

}  // namespace otfs
#endif
