// Several rows of a frame side by side, one in each vector lane, so that the same scalar recipe
// runs on all of them with no shuffling. Included once per instruction set.
#if defined(OTFS_LANES_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef OTFS_LANES_INL_H
#undef OTFS_LANES_INL_H
#else
#define OTFS_LANES_INL_H
#endif

#include <hwy/aligned_allocator.h>

#include <algorithm>
#include <cstring>
#include <new>

#include "gr_otfs_dse/waveform/fourier.h"

HWY_BEFORE_NAMESPACE();
namespace otfs::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;
constexpr hn::ScalableTag<float> df;
constexpr size_t kLanes = hn::MaxLanes(df);
using Reals = hn::Vec<hn::ScalableTag<float>>;

struct Complexes {
    // Written out, since GCC would compile implicit ones for no instruction set.
    HWY_INLINE Complexes() {}
    HWY_INLINE Complexes(Reals real, Reals imaginary) : re(real), im(imaginary) {}

    Reals re, im;
};

HWY_INLINE Reals all(float value) { return hn::Set(df, value); }
HWY_INLINE Complexes plus(Complexes a, Complexes b) { return {a.re + b.re, a.im + b.im}; }
HWY_INLINE Complexes minus(Complexes a, Complexes b) { return {a.re - b.re, a.im - b.im}; }
HWY_INLINE Complexes scaled(Reals scale, Complexes a) { return {scale * a.re, scale * a.im}; }
HWY_INLINE Reals power(Complexes a) { return hn::MulAdd(a.re, a.re, a.im * a.im); }

// scale a + b
HWY_INLINE Complexes scaled_plus(Reals scale, Complexes a, Complexes b) {
    return {hn::MulAdd(scale, a.re, b.re), hn::MulAdd(scale, a.im, b.im)};
}
HWY_INLINE Complexes times(Complexes a, Complexes b) {
    return {hn::NegMulAdd(a.im, b.im, a.re * b.re), hn::MulAdd(a.im, b.re, a.re * b.im)};
}
// conj(a) b
HWY_INLINE Complexes conj_times(Complexes a, Complexes b) {
    return {hn::MulAdd(a.im, b.im, a.re * b.re), hn::NegMulAdd(a.im, b.re, a.re * b.im)};
}

HWY_INLINE Complexes load_parts(const float* parts) {
#if HWY_TARGET == HWY_AVX2
    // Loading by halves saves Highway's slow shuffles across the halves of a register.
    const auto halves = [parts](size_t at) HWY_ATTR {
        return _mm256_insertf128_ps(_mm256_castps128_ps256(_mm_loadu_ps(parts + at)),
                                    _mm_loadu_ps(parts + at + 8), 1);
    };
    const __m256 early = halves(0), late = halves(4);
    return {Reals{_mm256_shuffle_ps(early, late, 0x88)},
            Reals{_mm256_shuffle_ps(early, late, 0xdd)}};
#else
    Complexes values;
    hn::LoadInterleaved2(df, parts, values.re, values.im);
    return values;
#endif
}

// Neighbouring samples, one in each lane. Only the first `count` are touched in memory.
HWY_INLINE Complexes load_some(const Sample* samples, size_t count) {
    if (HWY_LIKELY(count >= kLanes)) return load_parts(reinterpret_cast<const float*>(samples));
    Sample padded[kLanes];
    std::copy_n(samples, count, padded);
    return load_parts(reinterpret_cast<const float*>(padded));
}
HWY_INLINE void store_some(Complexes values, size_t count, Sample* samples) {
    if (HWY_LIKELY(count >= kLanes))
        return hn::StoreInterleaved2(values.re, values.im, df, reinterpret_cast<float*>(samples));
    Sample padded[kLanes];
    hn::StoreInterleaved2(values.re, values.im, df, reinterpret_cast<float*>(padded));
    std::copy_n(padded, count, samples);
}

// A view of [points, real and imaginary, lanes].
struct Tile {
    static constexpr size_t kStep = 2 * kLanes;

    HWY_INLINE Complexes operator[](size_t i) const {
        return {hn::Load(df, re + i * kStep), hn::Load(df, im + i * kStep)};
    }
    HWY_INLINE void set(size_t i, Complexes value) const {
        hn::Store(value.re, df, re + i * kStep);
        hn::Store(value.im, df, im + i * kStep);
    }
    void clear(size_t first, size_t last) const {
        for (size_t i = first; i < last; ++i) set(i, {all(0), all(0)});
    }
    Tile from(size_t i) const { return {re + i * kStep, im + i * kStep}; }
    // Swapping the parts before and after a DFT makes it the inverse.
    Tile swapped() const { return {im, re}; }

    float *re, *im;
};

// Owns `count` tiles, which start with no values.
class Tiles {
public:
    Tiles(size_t count, size_t points)
        : size_((points + kStagger) * Tile::kStep),
          floats_(hwy::AllocateAligned<float>(count * size_)) {
        if (!floats_) throw std::bad_alloc();
    }
    Tile operator[](size_t i) const {
        return {floats_.get() + i * size_, floats_.get() + i * size_ + kLanes};
    }

private:
    static constexpr size_t kStagger = 3;  // so that tiles do not compete for the same cache sets
    size_t size_;
    hwy::AlignedFreeUniquePtr<float[]> floats_;
};

HWY_INLINE void transpose([[maybe_unused]] Reals (&rows)[kLanes]) {
#if HWY_TARGET == HWY_AVX2
    // Shuffles that cross the halves of a register are slow, so only the last step has any.
    Reals pairs[8], fours[8];
#pragma GCC unroll 4
    for (const size_t i : {0, 1, 4, 5}) {
        pairs[i] = hn::InterleaveLower(df, rows[i], rows[i + 2]);
        pairs[i + 2] = hn::InterleaveUpper(df, rows[i], rows[i + 2]);
    }
#pragma GCC unroll 4
    for (size_t i = 0; i < 8; i += 2) {
        fours[i] = hn::InterleaveLower(df, pairs[i], pairs[i + 1]);
        fours[i + 1] = hn::InterleaveUpper(df, pairs[i], pairs[i + 1]);
    }
#pragma GCC unroll 4
    for (size_t i = 0; i < 4; ++i) {
        rows[i] = hn::ConcatLowerLower(df, fours[i + 4], fours[i]);
        rows[i + 4] = hn::ConcatUpperUpper(df, fours[i + 4], fours[i]);
    }
#elif HWY_TARGET != HWY_SCALAR
#pragma GCC unroll 4
    for (size_t done = 1; done < kLanes; done *= 2) {
        Reals next[kLanes];
#pragma GCC unroll 8
        for (size_t i = 0; i < kLanes / 2; ++i) {
            next[i] = hn::ConcatEven(df, rows[2 * i + 1], rows[2 * i]);
            next[i + kLanes / 2] = hn::ConcatOdd(df, rows[2 * i + 1], rows[2 * i]);
        }
#pragma GCC unroll 16
        for (size_t i = 0; i < kLanes; ++i) rows[i] = next[i];
    }
#endif
}

// Lane i gets the sum over the lanes of `rows[i]`.
HWY_INLINE Reals sum_each(Reals (&rows)[kLanes]) {
    transpose(rows);
    for (size_t i = 1; i < kLanes; ++i) rows[0] += rows[i];
    return rows[0];
}

// The rows of a frame from `first` on, which lie `stride` samples apart. Lanes beyond the frame's
// last row do that row again. `places` says at which point of a tile each column lies.
class RowGroup {
public:
    RowGroup(size_t first, size_t rows, ptrdiff_t stride) {
        for (size_t lane = 0; lane < kLanes; ++lane) {
            starts[lane] = static_cast<ptrdiff_t>(std::min(first + lane, rows - 1)) * stride;
        }
    }

    // Calls `sink(m, values)` for each of `width` columns.
    template <typename Sink>
    HWY_INLINE void read(const Sample* frame, size_t width, const Sink sink) const {
        const float* source = reinterpret_cast<const float*>(frame);
        size_t m = 0;
        for (; kLanes > 1 && m + kLanes / 2 <= width; m += kLanes / 2) {
            Reals block[kLanes];
#pragma GCC unroll 16
            for (size_t i = 0; i < kLanes; ++i)
                block[i] = hn::LoadU(df, source + 2 * starts[i] + 2 * m);
            transpose(block);
#pragma GCC unroll 8
            for (size_t i = 0; i + 1 < kLanes; i += 2) sink(m + i / 2, {block[i], block[i + 1]});
        }
        for (; m < width; ++m) {
            Sample column[kLanes];
            for (size_t i = 0; i < kLanes; ++i) column[i] = (frame + starts[i])[m];
            sink(m, load_some(column, kLanes));
        }
    }

    template <typename Sink>
    HWY_INLINE void read(const float* frame, size_t width, const Sink sink) const {
        size_t m = 0;
        for (; m + kLanes <= width; m += kLanes) {
            Reals block[kLanes];
#pragma GCC unroll 16
            for (size_t i = 0; i < kLanes; ++i) block[i] = hn::LoadU(df, frame + starts[i] + m);
            transpose(block);
#pragma GCC unroll 16
            for (size_t i = 0; i < kLanes; ++i) sink(m + i, block[i]);
        }
        for (; m < width; ++m) {
            float column[kLanes];
            for (size_t i = 0; i < kLanes; ++i) column[i] = (frame + starts[i])[m];
            sink(m, hn::LoadU(df, column));
        }
    }

    void load(const Sample* frame, const std::vector<uint32_t>& places, Tile tile) const {
        read(frame, places.size(),
             [tile, place = places.data()](size_t m, Complexes values)
                 HWY_ATTR { tile.set(place[m], values); });
    }

    void store(Tile tile, const std::vector<uint32_t>& places, float scale, Sample* frame) const {
        float* target = reinterpret_cast<float*>(frame);
        const uint32_t* place = places.data();
        const size_t width = places.size();
        size_t m = 0;
        for (; kLanes > 1 && m + kLanes / 2 <= width; m += kLanes / 2) {
            Reals block[kLanes];
#pragma GCC unroll 8
            for (size_t i = 0; i + 1 < kLanes; i += 2) {
                const Complexes value = scaled(all(scale), tile[place[m + i / 2]]);
                block[i] = value.re, block[i + 1] = value.im;
            }
            transpose(block);
#pragma GCC unroll 16
            for (size_t i = 0; i < kLanes; ++i)
                hn::StoreU(block[i], df, target + 2 * starts[i] + 2 * m);
        }
        for (; m < width; ++m) {
            const Tile point = tile.from(place[m]);
            for (size_t i = 0; i < kLanes; ++i) {
                (frame + starts[i])[m] = {scale * point.re[i], scale * point.im[i]};
            }
        }
    }

    ptrdiff_t starts[kLanes];
};

}  // namespace otfs::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();
#endif
