#include "gr_otfs_dse/sync/excision.h"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <vector>

#include "gr_otfs_dse/common/statistics.h"
#include "gr_otfs_dse/common/targets.h"
#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "sync/interference/levels.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "sync/interference/powers-inl.h"

HWY_BEFORE_NAMESPACE();
namespace otfs::HWY_NAMESPACE {

Standing::Peaks find_peaks(const float* values, size_t count, size_t distance) {
    const float median = std::max(rough_median(values, count, 63), 1e-30f);
    float highest = 0, spike = 0;
#pragma omp simd reduction(max : highest)
    for (size_t i = 0; i < count; ++i) highest = highest > values[i] ? highest : values[i];
    for (size_t i = 0; distance && i < count; ++i) {
        if (values[i] <= median) continue;
        const float beside = i >= distance && i + distance < count
                                 ? std::max(values[i - distance], values[i + distance])
                                 : std::max(values[(i + count - distance % count) % count],
                                            values[(i + distance) % count]);
        spike = std::max(spike, values[i] / std::max(beside, median));
    }
    return {highest / median, spike};
}

// `energies` needs room for whole vectors.
void write_chunk_energies(const Sample* samples, size_t chunks, float* energies) {
    static_assert(2 * kChunkLen % kLanes == 0);
    for (size_t first = 0; first < chunks; first += kLanes) {
        Reals squares[kLanes];
        for (size_t lane = 0; lane < kLanes; ++lane) {
            squares[lane] = all(0);
            if (first + lane >= chunks) continue;
            const float* parts =
                reinterpret_cast<const float*>(samples + (first + lane) * kChunkLen);
            for (size_t i = 0; i < 2 * kChunkLen; i += kLanes) {
                const Reals value = hn::LoadU(df, parts + i);
                squares[lane] = hn::MulAdd(value, value, squares[lane]);
            }
        }
        hn::StoreU(sum_each(squares), df, energies + first);
    }
}

void chunk_powers(const Sample* samples, size_t chunks, float* powers) {
    std::vector<float> sums(chunks + 2 + kLanes);
    write_chunk_energies(samples, chunks, sums.data() + 1);
#pragma omp simd
    for (size_t i = 0; i < chunks; ++i)
        powers[i] = (sums[i] + 2 * sums[i + 1] + sums[i + 2]) / (4 * kChunkLen);
}

void find_gains(const float* powers, size_t chunks, float trigger, const Suspects& suspects,
                float* gains) {
    std::fill_n(gains, chunks, 1.f);
    const float median = rough_median(powers, chunks, 127);
    if (!(median > 0)) return;
    turn_down_runs(powers, chunks, median, trigger * median, gains);
    for (const int64_t start : suspects.starts) {
        const size_t first = std::clamp<int64_t>(start, 0, chunks * kChunkLen) / kChunkLen;
        turn_down_runs(powers + first, std::min(suspects.length / kChunkLen, chunks - first),
                       median, suspects.trigger * median, gains + first);
    }
}

double blank_bursts(Sample* samples, size_t chunks, float trigger, const Suspects& suspects,
                    float* powers, float* gains) {
    find_gains(powers, chunks, trigger, suspects, gains);
    double left = 0;
    for (size_t first = 0; first < chunks; first += kLanes) {
        if (first + kLanes <= chunks && AllTrue(df, LoadU(df, gains + first) == all(1))) {
            left += hn::GetLane(hn::SumOfLanes(df, LoadU(df, powers + first)));
            StoreU(all(0), df, powers + first);
            continue;
        }
        for (size_t i = first; i < std::min(first + kLanes, chunks); ++i) {
            for (size_t k = 0; k < kChunkLen; ++k) samples[i * kChunkLen + k] *= gains[i];
            left += powers[i] * gains[i] * gains[i];
            powers[i] *= 1 - gains[i];
        }
    }
    return left / chunks;
}

Standing region_powers(const Sample* cells, size_t rows, size_t columns, float* means) {
    float *by_column = means + rows, *tile = by_column + columns;
    std::fill_n(by_column, columns, 0.f);
    std::vector<float> strip(columns);
    float* sums = strip.data();
    const size_t whole = columns - columns % kLanes;
    for (size_t first = 0; first < rows; first += kTileSymbols) {
        const size_t height = std::min(kTileSymbols, rows - first);
        std::fill_n(sums, columns, 0.f);
        for (size_t row = first; row < first + height; ++row) {
            const Sample* z = cells + row * columns;
            Reals totals = all(0);
            for (size_t m = 0; m < whole; m += kLanes) {
                const Reals value = power(load_some(z + m, kLanes));
                hn::StoreU(hn::LoadU(df, sums + m) + value, df, sums + m);
                totals += value;
            }
            float total = hn::GetLane(hn::SumOfLanes(df, totals));
            for (size_t m = whole; m < columns; ++m)
                sums[m] += power_of(z[m]), total += power_of(z[m]);
            means[row] = total / columns;
        }
        const float share = 1.f / rows;
#pragma omp simd
        for (size_t m = 0; m < columns; ++m) by_column[m] += sums[m] * share;
        for (size_t left = 0; left < columns; left += kTileSubcarriers) {
            const size_t width = std::min(kTileSubcarriers, columns - left);
            float total = 0;
            for (size_t m = 0; m < width; ++m) total += sums[left + m];
            *tile++ = total / (width * height);
        }
    }
    return {std::accumulate(means, by_column, 0.f) / rows, find_peaks(means, rows, 1),
            find_peaks(by_column, columns, 2),
            find_peaks(by_column + columns, tile - by_column - columns, 0)};
}

}  // namespace otfs::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace otfs {

HWY_EXPORT(chunk_powers);
HWY_EXPORT(blank_bursts);
HWY_EXPORT(region_powers);

void chunk_powers(const Sample* samples, size_t chunks, float* powers) {
    HWY_DYNAMIC_DISPATCH(chunk_powers)(samples, chunks, powers);
}

double blank_bursts(Sample* samples, size_t chunks, float trigger, const Suspects& suspects,
                    float* powers, float* gains) {
    return HWY_DYNAMIC_DISPATCH(blank_bursts)(samples, chunks, trigger, suspects, powers, gains);
}

Standing region_powers(const Sample* cells, size_t rows, size_t columns, float* means) {
    return HWY_DYNAMIC_DISPATCH(region_powers)(cells, rows, columns, means);
}

}  // namespace otfs
#endif
