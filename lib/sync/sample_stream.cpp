#include "gr_otfs_dse/sync/sample_stream.h"

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <vector>

#include "gr_otfs_dse/common/targets.h"
#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "sync/sample_stream.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "common/split-inl.h"
#include "waveform/lane_fft-inl.h"

HWY_BEFORE_NAMESPACE();
namespace otfs::HWY_NAMESPACE {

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
    const Split ramp(1024);
    fill_ramp(ramp, gain, -2 * kPi * cycles);
    const Complexes offset{all(dc.real()), all(dc.imag())};
    for (size_t first = 0; first < count; first += ramp.size) {
        const Sample phase(std::polar(1.0, -2 * kPi * std::fmod(cycles * first, 1.0)));
        const Complexes start{all(phase.real()), all(phase.imag())};
        for (size_t i = 0, at = first; i < ramp.size && at < count; i += kLanes, at += kLanes) {
            const Complexes turn =
                times(start, {hn::Load(df, ramp.re + i), hn::Load(df, ramp.im + i)});
            store_some(times(turn, minus(load_some(input + at, count - at), offset)), count - at,
                       output + at);
        }
    }
}

}  // namespace otfs::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace otfs {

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

}  // namespace otfs
#endif
