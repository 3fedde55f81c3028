#include "gr_otfs_dse/sync/preamble_scores.h"

#include <algorithm>
#include <cmath>
#include <vector>

#include "gr_otfs_dse/common/statistics.h"
#include "gr_otfs_dse/common/targets.h"
#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "sync/preamble_scores.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "common/split-inl.h"
#include "waveform/lanes-inl.h"

HWY_BEFORE_NAMESPACE();
namespace otfs::HWY_NAMESPACE {

// For each of `count` hops, less its mean: its correlation coefficient with the hop `lag` earlier.
// Sums count from a hop's first sample, so that a constant cancels exactly.
Split correlate_hops(const Sample* samples, size_t hop, size_t lag, size_t count) {
    const size_t vectors = (hop + kLanes - 1) / kLanes;
    const Tiles recent(lag, vectors);
    for (size_t i = 0; i < lag; ++i) recent[i].clear(0, vectors);
    const Split sums(lag + count + kLanes), scales(sums.size);
    Split coefficients(count + kLanes);
    const auto is_own = hn::FirstN(df, hop - (vectors - 1) * kLanes);
    for (size_t first = 0, slot = 0; first < count; first += kLanes) {
        Reals parts[5][kLanes];
        for (size_t lane = 0; lane < kLanes; ++lane, slot = slot + 1 < lag ? slot + 1 : 0) {
            const size_t start = std::min(first + lane, count - 1) * hop;
            const Complexes origin{all(samples[start].real()), all(samples[start].imag())};
            const Tile earlier = recent[slot];
            Complexes sum{all(0), all(0)}, product = sum;
            Reals energy = all(0);
            for (size_t i = 0, at = start; i < vectors; ++i, at += kLanes) {
                Complexes x = minus(load_some(samples + at, count * hop - at), origin);
                if (i + 1 == vectors)
                    x = {hn::IfThenElseZero(is_own, x.re), hn::IfThenElseZero(is_own, x.im)};
                sum = plus(sum, x), energy += power(x);
                product = plus(product, conj_times(earlier[i], x));
                earlier.set(i, x);
            }
            parts[0][lane] = sum.re, parts[1][lane] = sum.im, parts[2][lane] = energy;
            parts[3][lane] = product.re, parts[4][lane] = product.im;
        }
        const Reals root = all(1 / std::sqrt(static_cast<float>(hop)));
        const Complexes sum = scaled(root, {sum_each(parts[0]), sum_each(parts[1])});
        const Reals energy = sum_each(parts[2]) - power(sum);
        const Reals scale = hn::IfThenElseZero(energy > all(0), all(1) / hn::Sqrt(energy));
        hn::StoreU(sum.re, df, sums.re + lag + first);
        hn::StoreU(sum.im, df, sums.im + lag + first);
        hn::StoreU(scale, df, scales.re + lag + first);
        const Complexes before{hn::Load(df, sums.re + first), hn::Load(df, sums.im + first)};
        const Complexes covariance =
            minus({sum_each(parts[3]), sum_each(parts[4])}, conj_times(before, sum));
        const Complexes result = scaled(hn::Load(df, scales.re + first), scaled(scale, covariance));
        hn::Store(result.re, df, coefficients.re + first);
        hn::Store(result.im, df, coefficients.im + first);
    }
    return coefficients;
}

void preamble_scores(const PreambleShape& shape, const Sample* samples, size_t positions,
                     Sample* scores) {
    const size_t hops = shape.hops, count = positions - 1 + (shape.products + 1) * hops;
    const Split pairs = correlate_hops(samples, shape.hop, hops, count), segments(count + kLanes);
    const auto from = [](const Split& values, size_t i) HWY_ATTR {
        return Complexes{hn::LoadU(df, values.re + i), hn::LoadU(df, values.im + i)};
    };
    // No running sums: a score must not depend on where the stream was cut.
    for (size_t first = 0; first + 2 * hops <= count; first += kLanes) {
        Complexes sum{all(0), all(0)};
        for (size_t i = hops; i < 2 * hops; ++i) sum = plus(sum, from(pairs, first + i));
        hn::Store(sum.re, df, segments.re + first);
        hn::Store(sum.im, df, segments.im + first);
    }
    const Reals scale = all(std::sqrt((shape.hop - 1.f) / (shape.products * hops)));
    for (size_t first = 0; first < positions; first += kLanes) {
        Complexes sum{all(0), all(0)};
        for (size_t k = 0; k < shape.products; ++k)
            sum = scaled_plus(all(shape.signs[k]), from(segments, first + k * hops), sum);
        store_some(scaled(scale, sum), positions - first, scores + first);
    }
}

}  // namespace otfs::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace otfs {

HWY_EXPORT(preamble_scores);

void preamble_scores(const PreambleShape& shape, const Sample* samples, size_t positions,
                     Sample* scores) {
    HWY_DYNAMIC_DISPATCH(preamble_scores)(shape, samples, positions, scores);
}

std::vector<size_t> score_peaks(const Sample* scores, size_t count, size_t span, float threshold) {
    std::vector<size_t> peaks;
    for (size_t i = span; i + span < count; ++i) {
        const float own = power_of(scores[i]);
        bool is_peak = own > threshold;
        for (size_t k = 1; is_peak && k <= span; ++k)
            is_peak = own > power_of(scores[i - k]) && own >= power_of(scores[i + k]);
        if (is_peak) peaks.push_back(i);
    }
    return peaks;
}

}  // namespace otfs
#endif
