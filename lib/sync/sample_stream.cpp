#include "gr_otfs_dse/sync/sample_stream.h"

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <vector>

#include "gr_otfs_dse/common/statistics.h"
#include "gr_otfs_dse/common/targets.h"
#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "sync/sample_stream.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "common/split-inl.h"
#include "waveform/lane_fft-inl.h"

HWY_BEFORE_NAMESPACE();
namespace otfs::HWY_NAMESPACE {

// Lane i gets the sum over the lanes of `rows[i]`.
HWY_INLINE Reals sum_each(Reals (&rows)[kLanes]) {
    transpose(rows);
    for (size_t i = 1; i < kLanes; ++i) rows[0] += rows[i];
    return rows[0];
}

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

void demodulate(const SymbolLayout& layout, const Sample* samples, Sample dc, float gain,
                double cycles, Sample* cells) {
    const size_t length = layout.fft_len, bins = layout.bins;
    const LaneFft fft(length);
    const Split ramp(length), starts(layout.symbols + kLanes);
    const double step = -2 * kPi * cycles;
    fill_ramp(ramp, gain / std::sqrt(static_cast<double>(length)), step);
    fill_ramp(starts, std::polar(1.0, step * (layout.symbol_len - length)),
              step * layout.symbol_len);
    // Lanes beyond the last symbol do that symbol again.
    for (float* part : {starts.re, starts.im})
        std::fill_n(part + layout.symbols, kLanes, part[layout.symbols - 1]);
    std::vector<uint32_t> kept(bins);
    for (size_t m = 0; m < bins; ++m)
        kept[m] = fft.plan.places[m < (bins + 1) / 2 ? m : m + length - bins];
    const Tiles tiles(1, length);
    const Tile tile = tiles[0];
    const Complexes offset{all(dc.real()), all(dc.imag())};
    for (size_t first = 0; first < layout.symbols; first += kLanes) {
        const Complexes start{hn::Load(df, starts.re + first), hn::Load(df, starts.im + first)};
        RowGroup(first, layout.symbols, layout.symbol_len)
            .read(samples + layout.symbol_len - length, length,
                  [&](size_t m, Complexes value) HWY_ATTR {
                      const Complexes turn = times(start, {all(ramp.re[m]), all(ramp.im[m])});
                      tile.set(m, times(turn, minus(value, offset)));
                  });
        fft.to_places(tile);
        RowGroup(first, layout.symbols, bins).store(tile, kept, 1, cells);
    }
}

void derotate(const Sample* input, size_t count, Sample dc, float gain, double cycles,
              Sample* output) {
    const Split ramp(512);
    fill_ramp(ramp, gain, -2 * kPi * cycles);
    const float *rr = ramp.re, *ri = ramp.im, dc_re = dc.real(), dc_im = dc.imag();
    for (size_t first = 0; first < count; first += ramp.size) {
        const Sample start(std::polar(1.0, -2 * kPi * std::fmod(cycles * first, 1.0)));
        const float sr = start.real(), si = start.imag();
        const float* x = reinterpret_cast<const float*>(input + first);
        float* y = reinterpret_cast<float*>(output + first);
        const size_t length = std::min(ramp.size, count - first);
#pragma omp simd
        for (size_t i = 0; i < length; ++i) {
            const float tr = sr * rr[i] - si * ri[i], ti = sr * ri[i] + si * rr[i];
            const float re = x[2 * i] - dc_re, im = x[2 * i + 1] - dc_im;
            y[2 * i] = re * tr - im * ti;
            y[2 * i + 1] = re * ti + im * tr;
        }
    }
}

}  // namespace otfs::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace otfs {

HWY_EXPORT(preamble_scores);
HWY_EXPORT(derotate);
HWY_EXPORT(demodulate);

Level median_level(const Sample* samples, size_t count, size_t pieces) {
    std::vector<float> real(pieces), imag(pieces);
    double variance = 0;
    for (size_t i = 0, length = count / pieces; i < pieces; ++i) {
        const Level level = otfs::measure_level(samples + i * length, length);
        real[i] = level.mean.real(), imag[i] = level.mean.imag();
        variance += level.variance / pieces;
    }
    for (auto* part : {&real, &imag})
        std::nth_element(part->begin(), part->begin() + pieces / 2, part->end());
    return {{real[pieces / 2], imag[pieces / 2]}, variance};
}

void preamble_scores(const PreambleShape& shape, const Sample* samples, size_t positions,
                     Sample* scores) {
    HWY_DYNAMIC_DISPATCH(preamble_scores)(shape, samples, positions, scores);
}

void derotate(const Sample* input, size_t count, Sample dc, float gain, double cycles,
              Sample* output) {
    HWY_DYNAMIC_DISPATCH(derotate)(input, count, dc, gain, cycles, output);
}

double demodulate(const SymbolLayout& layout, const Sample* samples, std::optional<double> coarse,
                  double own_dc_share, Sample* cells) {
    const Level level = otfs::measure_level(samples, layout.symbols * layout.symbol_len);
    const Sample dc = std::norm(level.mean) < own_dc_share * level.variance ? 0 : level.mean;
    const double cycles = coarse ? mean_offset(layout, samples, dc, *coarse) : 0;
    const float gain = level.variance > 0 ? 1 / std::sqrt(level.variance) : 0;
    HWY_DYNAMIC_DISPATCH(demodulate)(layout, samples, dc, gain, cycles, cells);
    return cycles;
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
