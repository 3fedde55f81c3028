// Powers, their medians, and the runs that stand out of them.
// Included once per instruction set, by Highway's toggle convention.
#if defined(OTFS_POWERS_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef OTFS_POWERS_INL_H
#undef OTFS_POWERS_INL_H
#else
#define OTFS_POWERS_INL_H
#endif

HWY_BEFORE_NAMESPACE();
namespace otfs::HWY_NAMESPACE {

constexpr float kRunFloor = 2;  // of the median

inline void write_powers(const Sample* samples, size_t count, float* HWY_RESTRICT powers) {
    const float* HWY_RESTRICT z = reinterpret_cast<const float*>(samples);
#pragma omp simd
    for (size_t i = 0; i < count; ++i)
        powers[i] = z[2 * i] * z[2 * i] + z[2 * i + 1] * z[2 * i + 1];
}

inline void scale(const Sample* input, const float* factors, size_t count, Sample* output) {
    const float* x = reinterpret_cast<const float*>(input);
    float* y = reinterpret_cast<float*>(output);
#pragma omp simd
    for (size_t i = 0; i < count; ++i) {
        y[2 * i] = x[2 * i] * factors[i];
        y[2 * i + 1] = x[2 * i + 1] * factors[i];
    }
}

inline void add_pairs(const float* HWY_RESTRICT values, size_t pairs, float* HWY_RESTRICT sums) {
#pragma omp simd
    for (size_t i = 0; i < pairs; ++i) sums[i] = values[2 * i] + values[2 * i + 1];
}

// Sums of 8 neighbours, by halving: each step fills whole vectors. `spare` is [6 groups].
inline void add_eights(const float* values, size_t groups, float* spare, float* sums) {
    static_assert(kGroupBins == 8 && kChunkLen == 8);
    add_pairs(values, 4 * groups, spare);
    add_pairs(spare, 2 * groups, spare + 4 * groups);
    add_pairs(spare + 4 * groups, groups, sums);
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

// Grows each peak above `peak` into its run. `gains` are 1 beforehand.
inline void turn_down_runs(const float* powers, size_t count, float median, float peak,
                           float* gains) {
    const hwy::HWY_NAMESPACE::ScalableTag<float> tag;
    const float floor = kRunFloor * median, least = std::max(peak, floor);
    for (size_t i = 0; i < count; ++i) {
        while (i + Lanes(tag) < count && AllFalse(tag, LoadU(tag, powers + i) > Set(tag, least)))
            i += Lanes(tag);
        if (!(powers[i] > least)) continue;
        while (i > 0 && powers[i - 1] > floor) --i;
        for (; i < count && powers[i] > floor; ++i) gains[i] = median / powers[i];
    }
}

}  // namespace otfs::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();
#endif
