#include "gr_otfs_dse/coding/codeword_cells.h"

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <cstring>
#include <vector>

#include "gr_otfs_dse/common/targets.h"
#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "coding/codeword_cells.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "waveform/lanes-inl.h"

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

void gather_levels(const int32_t* cells, const Sample* frame, Sample to_levels,
                   WordLevels& levels) {
    constexpr size_t kBlock = 256;
    Sample gathered[kBlock + kLanes];
    const Complexes factor{all(to_levels.real()), all(to_levels.imag())};
    for (size_t first = 0; first < levels.count; first += kBlock) {
        const size_t count = std::min(kBlock, levels.count - first);
        for (size_t s = 0; s < count; ++s)
            std::memcpy(gathered + s, frame + cells[first + s], sizeof(Sample));
        std::fill_n(gathered + count, kLanes, Sample());
        float *re = &levels.re[first], *im = &levels.im[first];
        for (size_t s = 0; s < count; s += kLanes) {
            const Complexes level = times(load_some(gathered + s, kLanes), factor);
            hn::StoreU(level.re, df, re + s);
            hn::StoreU(level.im, df, im + s);
        }
    }
}

void scatter_levels(const WordLevels& levels, float step, const int32_t* cells, Sample* frame) {
    constexpr size_t kBlock = 256;
    float symbols[2 * kBlock];
    for (size_t first = 0; first < levels.count; first += kBlock) {
        const size_t count = std::min(kBlock, levels.count - first);
        const float *re = &levels.re[first], *im = &levels.im[first];
#pragma omp simd
        for (size_t s = 0; s < count; ++s)
            symbols[2 * s] = step * re[s], symbols[2 * s + 1] = step * im[s];
        for (size_t s = 0; s < count; ++s)
            std::memcpy(static_cast<void*>(frame + cells[first + s]), symbols + 2 * s,
                        sizeof(Sample));
    }
}

// Writes the ratios of the bit that is `kFolds` after the sign of `axis`. The axis has kSide points
// on each side, and each fold makes the next bit its sign. `weights` are null, or used instead of
// `weight`.
template <int kSide, int kFolds>
void demap_bit(const float* axis, float weight, const float* weights, size_t count, float limit,
               int8_t* ratios) {
    const hn::ScalableTag<float> tag;
    const hn::Rebind<uint8_t, decltype(tag)> bytes;
    const hn::Rebind<uint32_t, decltype(tag)> words;
    const auto within = [tag](auto value, float bound) HWY_ATTR {
        return hn::Min(hn::Max(value, hn::Set(tag, -bound)), hn::Set(tag, bound));
    };
    const auto rounding = hn::Set(tag, 3 << 22);  // leaves the nearest integer in the lowest bits
    for (size_t s = 0; s < count; s += hn::Lanes(tag)) {
        auto value = hn::LoadU(tag, axis + s);
        for (int fold = 0; fold < kFolds; ++fold)
            value = hn::Set(tag, kSide >> fold) - hn::Abs(value);
        auto sum = value;
        for (int level = 1; level < kSide >> kFolds; ++level)
            sum += value - within(value, 2.f * level);
        sum *= weights ? hn::LoadU(tag, weights + s) : hn::Set(tag, weight);
        sum = hn::IfThenElseZero(sum == sum, within(sum, limit));  // a NaN says nothing
        hn::StoreU(hn::TruncateTo(bytes, hn::BitCast(words, sum + rounding)), bytes,
                   reinterpret_cast<uint8_t*>(ratios + s));
    }
}

void demap_levels(const WordLevels& levels, float weight, const float* weights, float limit,
                  int8_t* ratios) {
    constexpr decltype(&demap_bit<1, 0>) kKernels[4][4] = {
        {demap_bit<1, 0>},
        {demap_bit<2, 0>, demap_bit<2, 1>},
        {demap_bit<4, 0>, demap_bit<4, 1>, demap_bit<4, 2>},
        {demap_bit<8, 0>, demap_bit<8, 1>, demap_bit<8, 2>, demap_bit<8, 3>}};
    for (int bit = 0; bit < levels.width; ++bit, ratios += levels.count) {
        const float* axis = (bit % 2 ? levels.im : levels.re).data();
        kKernels[levels.width / 2 - 1][bit / 2](axis, weight, weights, levels.count, limit, ratios);
    }
}

}  // namespace otfs::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace otfs {

HWY_EXPORT(cells_within);
HWY_EXPORT(map_codewords);
HWY_EXPORT(gather_levels);
HWY_EXPORT(scatter_levels);
HWY_EXPORT(demap_levels);

bool cells_within(const int32_t* cells, size_t count, size_t frame_size) {
    return HWY_DYNAMIC_DISPATCH(cells_within)(cells, count, frame_size);
}

void map_codewords(const CodewordCells& layout, const uint8_t* bits, const Sample* points,
                   Sample* frame) {
    HWY_DYNAMIC_DISPATCH(map_codewords)(layout, bits, points, frame);
}

void gather_levels(const int32_t* cells, const Sample* frame, Sample to_levels,
                   WordLevels& levels) {
    HWY_DYNAMIC_DISPATCH(gather_levels)(cells, frame, to_levels, levels);
}

void scatter_levels(const WordLevels& levels, float step, const int32_t* cells, Sample* frame) {
    HWY_DYNAMIC_DISPATCH(scatter_levels)(levels, step, cells, frame);
}

void demap_levels(const WordLevels& levels, float weight, float limit, int8_t* ratios) {
    HWY_DYNAMIC_DISPATCH(demap_levels)(levels, weight, nullptr, limit, ratios);
}

void demap_codewords(const CodewordCells& layout, const Sample* frame, Sample to_levels,
                     const float* weights, bool weight_per_cell, float limit, int8_t* ratios) {
    const size_t count = layout.count, bits = count * layout.width;
    WordLevels levels(count, layout.width);
    std::vector<float> own(levels.re.size());
    std::vector<int8_t> padded(bits + WordLevels::kPadding);
    for (size_t word = 0; word < layout.codewords; ++word) {
        const int32_t* cells = layout.cells + word * count;
        gather_levels(cells, frame, to_levels, levels);
        for (size_t s = 0; weight_per_cell && s < count; ++s) own[s] = weights[cells[s]];
        const auto demap = HWY_DYNAMIC_DISPATCH(demap_levels);
        demap(levels, weights[0], weight_per_cell ? own.data() : nullptr, limit, padded.data());
        std::copy_n(padded.data(), bits, ratios + word * bits);
    }
}

}  // namespace otfs
#endif
