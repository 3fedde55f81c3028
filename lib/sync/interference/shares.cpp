#include "gr_otfs_dse/sync/shares.h"

#include <algorithm>
#include <cmath>
#include <vector>

#include "gr_otfs_dse/common/targets.h"
#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "sync/interference/shares.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "sync/interference/powers-inl.h"
#include "waveform/lanes-inl.h"

HWY_BEFORE_NAMESPACE();
namespace otfs::HWY_NAMESPACE {

// Calls `visit(tag, i)` for whole vectors, then for single values.
template <typename Visit>
HWY_INLINE void in_vectors(size_t count, Visit visit) {
    size_t i = 0;
    for (; i + kLanes <= count; i += kLanes) visit(df, i);
    for (; i < count; ++i) visit(hn::CappedTag<float, 1>(), i);
}

double mean_of(const float* values, size_t count) {
    constexpr size_t kVectors = 16;  // summed in single precision, which is exact for ones
    double sum = 0;
    size_t i = 0;
    for (; i + kVectors * kLanes <= count; i += kVectors * kLanes) {
        Reals parts[2] = {all(0), all(0)};
        for (size_t k = 0; k < kVectors; ++k)
            parts[k % 2] += hn::LoadU(df, values + i + k * kLanes);
        sum += hn::GetLane(hn::SumOfLanes(df, parts[0] + parts[1]));
    }
    Reals rest = all(0);
    for (; i + kLanes <= count; i += kLanes) rest += hn::LoadU(df, values + i);
    sum += hn::GetLane(hn::SumOfLanes(df, rest));
    for (; i < count; ++i) sum += values[i];
    return sum / count;
}

void scale_cells(const Sample* cells, size_t rows, size_t columns, const Factors& factors,
                 Sample* output) {
    for (size_t n = 0; n < rows; ++n, cells += columns, output += columns) {
        if (factors.columns > 1) {
            scale(cells, factors.row(n), columns, output);
            continue;
        }
        const float *x = reinterpret_cast<const float*>(cells), factor = *factors.row(n);
        float* y = reinterpret_cast<float*>(output);
#pragma omp simd
        for (size_t i = 0; i < 2 * columns; ++i) y[i] = x[i] * factor;
    }
}

void apply_losses(const Factors& kept, const Factors& lost, const int32_t* nearest, size_t columns,
                  float* output) {
    constexpr size_t kRun = 32;  // of columns: most runs have lost nothing
    std::vector<std::pair<int32_t, int32_t>> reaches;
    for (size_t m = 0; m < columns; m += kRun) {
        const auto [low, high] =
            std::minmax_element(nearest + m, nearest + std::min(m + kRun, columns));
        reaches.emplace_back(*low, *high + 1);
    }
    for (size_t n = 0; n < lost.rows; ++n, output += columns) {
        const float *before = kept.row(n), *losses = lost.row(n);
        if (kept.columns > 1) std::copy_n(before, columns, output);
        if (kept.columns == 1) std::fill_n(output, columns, *before);
        for (size_t first = 0; first < columns; first += kRun) {
            const auto [low, high] = reaches[first / kRun];
            bool is_any = false;
            in_vectors(high - low, [&, from = losses + low](auto tag, size_t i) {
                is_any |= !hn::AllTrue(tag, hn::LoadU(tag, from + i) == hn::Zero(tag));
            });
            for (size_t m = first; is_any && m < std::min(first + kRun, columns); ++m)
                output[m] *= 1 - losses[nearest[m]];
        }
    }
}

float invert_shares(const float* kept, size_t count, float least, float* left, float* inverse) {
    in_vectors(count, [&](auto tag, size_t i) {
        const auto share = hn::LoadU(tag, kept + i);
        const auto is_left = share >= hn::Set(tag, least);
        hn::StoreU(hn::IfThenElseZero(is_left, share), tag, left + i);
        hn::StoreU(hn::IfThenElseZero(is_left, hn::Set(tag, 1) / share), tag, inverse + i);
    });
    return mean_of(left, count);
}

void relative_precision(const float* useful, size_t count, float noise, bool root, float* output) {
    in_vectors(count, [&](auto tag, size_t i) {
        const auto share = hn::LoadU(tag, useful + i), part = share * hn::Set(tag, noise);
        if (hn::AllTrue(tag, share == hn::Set(tag, 1))) return hn::StoreU(share, tag, output + i);
        const auto ratio = part / (part + hn::Max(hn::Set(tag, 1) - share, hn::Zero(tag)));
        hn::StoreU(root ? hn::Sqrt(ratio) : ratio, tag, output + i);
    });
}

double mean_while_on(const float* powers, size_t count, double on_share) {
    std::vector<float> lit;  // mostly few
    in_vectors(count, [&](auto tag, size_t i) {
        if (hn::AllTrue(tag, hn::LoadU(tag, powers + i) == hn::Zero(tag))) return;
        lit.insert(lit.end(), powers + i, powers + i + hn::Lanes(tag));
    });
    double squares = 0, whole = 0, sum = 0, on = 0;
#pragma omp simd reduction(+ : squares, whole)
    for (size_t i = 0; i < lit.size(); ++i) squares += double{lit[i]} * lit[i], whole += lit[i];
    const double least = on_share * squares / whole;
#pragma omp simd reduction(+ : sum, on)
    for (size_t i = 0; i < lit.size(); ++i) {
        const double is_on = lit[i] >= least;
        sum += is_on * lit[i], on += is_on;
    }
    return sum / on;
}

}  // namespace otfs::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace otfs {

HWY_EXPORT(mean_of);
HWY_EXPORT(scale_cells);
HWY_EXPORT(apply_losses);
HWY_EXPORT(invert_shares);
HWY_EXPORT(relative_precision);
HWY_EXPORT(mean_while_on);

double mean_of(const float* values, size_t count) {
    return HWY_DYNAMIC_DISPATCH(mean_of)(values, count);
}

void scale_cells(const Sample* cells, size_t rows, size_t columns, const Factors& factors,
                 Sample* output) {
    HWY_DYNAMIC_DISPATCH(scale_cells)(cells, rows, columns, factors, output);
}

void apply_losses(const Factors& kept, const Factors& lost, const int32_t* nearest, size_t columns,
                  float* output) {
    HWY_DYNAMIC_DISPATCH(apply_losses)(kept, lost, nearest, columns, output);
}

float invert_shares(const float* kept, size_t count, float least, float* left, float* inverse) {
    return HWY_DYNAMIC_DISPATCH(invert_shares)(kept, count, least, left, inverse);
}

void relative_precision(const float* useful, size_t count, float noise, bool root, float* output) {
    HWY_DYNAMIC_DISPATCH(relative_precision)(useful, count, noise, root, output);
}

double mean_while_on(const float* powers, size_t count, double on_share) {
    return HWY_DYNAMIC_DISPATCH(mean_while_on)(powers, count, on_share);
}

void symbol_gains(const float* gains, size_t chunks, size_t symbols, size_t symbol_len,
                  size_t prefix_len, float* output) {
    const auto chunk_from = [&](size_t sample) {
        return std::min((sample + kChunkLen / 2 - 1) / kChunkLen, chunks);
    };
    for (size_t n = 0; n < symbols; ++n) {
        const size_t first = chunk_from(n * symbol_len + prefix_len);
        const size_t count = chunk_from((n + 1) * symbol_len) - first;
        const double lost = count ? (1 - mean_of(gains + first, count)) * count * kChunkLen : 0;
        output[n] = std::max(1 - lost / (symbol_len - prefix_len), 0.);
    }
}

std::vector<size_t> crossings(const float* values, size_t count, float level) {
    std::vector<size_t> places;
    for (size_t i = 0; i < count; ++i) {
        if ((values[i] > level) != places.size() % 2) places.push_back(i);
    }
    return places;
}

std::pair<size_t, size_t> bulk_of(const float* energies, size_t count, double tail) {
    const double whole = mean_of(energies, count) * count;
    double sum = 0;
    size_t first = 0, last = 0;
    for (size_t i = 0; i + 1 < count; ++i) {
        sum += energies[i];
        first += sum < tail * whole, last += sum < (1 - tail) * whole;
    }
    return {first, last};
}

}  // namespace otfs
#endif
