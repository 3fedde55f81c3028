// Powers, their medians, and the runs that stand out of them.
// Included once per instruction set, by Highway's toggle convention.
#if defined(OTFS_POWERS_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef OTFS_POWERS_INL_H
#undef OTFS_POWERS_INL_H
#else
#define OTFS_POWERS_INL_H
#endif

#include "gr_otfs_dse/common/statistics.h"
#include "waveform/lanes-inl.h"

HWY_BEFORE_NAMESPACE();
namespace otfs::HWY_NAMESPACE {

constexpr float kRunFloor = 2;  // of the median

inline void write_powers(const Sample* samples, size_t count, float* powers) {
    size_t i = 0;
    for (; i + kLanes <= count; i += kLanes)
        hn::StoreU(power(load_some(samples + i, kLanes)), df, powers + i);
    for (; i < count; ++i) powers[i] = power_of(samples[i]);
}

// Only the factors are shuffled: each goes to a real part and to an imaginary one.
inline void scale(const Sample* input, const float* factors, size_t count, Sample* output) {
    size_t i = 0;
#if HWY_TARGET == HWY_AVX2
    const float* x = reinterpret_cast<const float*>(input);
    float* y = reinterpret_cast<float*>(output);
    for (; i + kLanes / 2 <= count; i += kLanes / 2) {
        const Reals four = hn::LoadDup128(df, factors + i);
        const Reals pairs = hn::ConcatUpperLower(df, hn::InterleaveUpper(df, four, four),
                                                 hn::InterleaveLower(df, four, four));
        hn::StoreU(hn::LoadU(df, x + 2 * i) * pairs, df, y + 2 * i);
    }
#endif
    for (; i + kLanes <= count; i += kLanes)
        store_some(scaled(hn::LoadU(df, factors + i), load_some(input + i, kLanes)), kLanes,
                   output + i);
    for (; i < count; ++i) output[i] = input[i] * factors[i];
}

// The median of at most `most` values, evenly spread: the least that more than half do not exceed.
// Counting takes the square of their number, but no branch, and for so few it beats selection.
inline float rough_median(const float* values, size_t count, size_t most) {
    constexpr size_t kRoom = 128;
    const size_t used = std::min({count, most, kRoom}), padded = (used + 15) / 16 * 16;
    float some[kRoom];
    int ranks[kRoom] = {};
    std::fill(some + used, some + padded, INFINITY);
    for (size_t i = 0; i < used; ++i) some[i] = values[used == count ? i : i * count / used];
    for (size_t first = 0; first < padded; first += 16) {
        for (size_t k = 0; k < used; ++k) {
#pragma omp simd
            for (size_t i = 0; i < 16; ++i) ranks[first + i] += some[k] <= some[first + i];
        }
    }
    float median = INFINITY;
    for (size_t i = 0; i < used; ++i)
        median = std::min(median, static_cast<size_t>(ranks[i]) > used / 2 ? some[i] : INFINITY);
    return median;
}

constexpr size_t kMostInLanes = 64;

// That median in each lane, of `value(i)` for each i below `count`: from 1 to kMostInLanes.
template <typename Value>
HWY_INLINE Reals lane_medians(size_t count, const Value value) {
    Reals lowest[kMostInLanes / 2 + 1];  // in ascending order
    for (size_t i = 0; i < count; ++i) {
        Reals higher = value(i);
        for (size_t k = 0; k < std::min(i, count / 2 + 1); ++k) {
            const Reals lower = Min(lowest[k], higher);
            higher = Max(lowest[k], higher), lowest[k] = lower;
        }
        if (i <= count / 2) lowest[i] = higher;
    }
    return lowest[count / 2];
}

// Grows each peak above `peak` into its run. `gains` are 1 beforehand.
inline void turn_down_runs(const float* powers, size_t count, float median, float peak,
                           float* gains) {
    const float floor = kRunFloor * median, least = std::max(peak, floor);
    for (size_t i = 0; i < count; ++i) {
        while (i + kLanes < count && AllFalse(df, LoadU(df, powers + i) > all(least))) i += kLanes;
        if (!(powers[i] > least)) continue;
        while (i > 0 && powers[i - 1] > floor) --i;
        for (; i < count && powers[i] > floor; ++i) gains[i] = median / powers[i];
    }
}

}  // namespace otfs::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();
#endif
