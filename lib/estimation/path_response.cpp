#include "gr_otfs_dse/estimation/symbol_response.h"

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <vector>

#include "gr_otfs_dse/common/targets.h"
#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "estimation/path_response.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "common/split-inl.h"
#include "waveform/lanes-inl.h"

HWY_BEFORE_NAMESPACE();
namespace otfs::HWY_NAMESPACE {

// The weight of each polynomial in a tone that turns by `cycles` over the symbol. The even
// polynomials' weights are real and the odd ones' imaginary; the part that is not zero is returned.
std::vector<float> tone_weights(const SymbolShape& shape, double cycles) {
    const Split tone(shape.points);
    const double step = 2 * kPi * cycles / shape.points;
    fill_ramp(tone, std::polar(1.0, -step * (shape.points - 1) / 2), step);
    std::vector<float> weights(shape.terms);
    for (size_t q = 0; q < shape.terms; ++q) {
        const float *part = q % 2 ? tone.im : tone.re, *basis = shape.polynomials + q * tone.size;
        float sum = 0;
#pragma omp simd reduction(+ : sum)
        for (size_t i = 0; i < tone.size; ++i) sum += part[i] * basis[i];
        weights[q] = sum / tone.size;
    }
    return weights;
}

// A path on a run of neighbouring subcarriers, as the symbols go by.
struct PathRun {
    explicit PathRun(size_t width) : values(width), turns(width) {}
    Split values, turns;
    // Squint: each subcarrier has its own Doppler shift, so its own weight of each polynomial.
    std::vector<float> at_lowest, slopes;
};

// Writes `count` subcarriers, the first of them `above` the band's lowest, of term q. The last
// term also turns the paths on to the next symbol.
template <bool kIsLast>
void sum_paths(const std::vector<PathRun>& paths, size_t q, size_t above, size_t count,
               Sample* output) {
    for (size_t m = 0; m < count; m += kLanes) {
        const Reals place = hn::Iota(df, static_cast<float>(above + m));
        Complexes sum{all(0), all(0)};
        for (const PathRun& path : paths) {
            float *re = path.values.re + m, *im = path.values.im + m;
            const Complexes value{hn::Load(df, re), hn::Load(df, im)};
            const Reals weight = hn::MulAdd(all(path.slopes[q]), place, all(path.at_lowest[q]));
            sum = scaled_plus(weight, value, sum);
            if (!kIsLast) continue;
            const Complexes next =
                times(value, {hn::Load(df, path.turns.re + m), hn::Load(df, path.turns.im + m)});
            hn::Store(next.re, df, re);
            hn::Store(next.im, df, im);
        }
        store_some(q % 2 ? Complexes{hn::Neg(sum.im), sum.re} : sum, count - m, output + m);
    }
}

void path_response(const SymbolShape& shape, const PathList& list, Sample* response) {
    constexpr size_t kRun = 256;  // keeps the paths in the nearest cache
    const auto [paths, count, duty] = list;
    const size_t width = shape.subcarriers, negative = width / 2;
    const double lowest = -static_cast<double>(negative);
    std::vector<PathRun> runs;
    for (size_t i = 0; i < count; ++i) {
        PathRun& run = runs.emplace_back(std::min(kRun, width - negative));
        const double slowest = paths[i].doppler + lowest * paths[i].drift;
        run.at_lowest = tone_weights(shape, duty * slowest);
        run.slopes = tone_weights(shape, duty * (slowest + width * paths[i].drift));
        for (size_t q = 0; q < shape.terms; ++q)
            run.slopes[q] = (run.slopes[q] - run.at_lowest[q]) / width;
    }
    for (size_t above = 0, length; above < width; above += length) {
        length = std::min(kRun, (above < negative ? negative : width) - above);
        for (size_t i = 0; i < count; ++i) {
            const PathRamps& path = paths[i];
            const double m = lowest + above, per_subcarrier = -2 * kPi * path.delay;
            const std::complex<double> gain(path.gain_re, path.gain_im);
            fill_ramp(runs[i].values, gain * std::polar(1.0, m * per_subcarrier), per_subcarrier);
            fill_ramp(runs[i].turns, std::polar(1.0, 2 * kPi * (path.doppler + m * path.drift)),
                      2 * kPi * path.drift);
        }
        Sample* column = response + (above + width - negative) % width;
        for (size_t n = 0; n < shape.symbols; ++n) {
            for (size_t q = 0; q < shape.terms; ++q) {
                const auto sum = q + 1 < shape.terms ? sum_paths<false> : sum_paths<true>;
                sum(runs, q, above, length, column + (q * shape.symbols + n) * width);
            }
        }
    }
}

}  // namespace otfs::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace otfs {

HWY_EXPORT(path_response);

void path_response(const SymbolShape& shape, const PathList& list, Sample* response) {
    HWY_DYNAMIC_DISPATCH(path_response)(shape, list, response);
}

}  // namespace otfs
#endif
