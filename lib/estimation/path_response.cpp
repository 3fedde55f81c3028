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

void path_response(const SymbolShape& shape, const PathRamps* paths, size_t count, double duty,
                   Sample* response) {
    const size_t width = shape.subcarriers;
    const double lowest = -static_cast<double>(width / 2);
    const auto values = splits(count, width), turns = splits(count, width);
    std::vector<std::vector<float>> at_lowest(count), at_highest(count);
    for (size_t i = 0; i < count; ++i) {
        const PathRamps& path = paths[i];
        const double slowest = path.doppler + lowest * path.drift;
        const std::complex<double> gain(path.gain_re, path.gain_im);
        fill_ramp(values[i], gain * std::polar(1.0, -2 * kPi * lowest * path.delay),
                  -2 * kPi * path.delay);
        fill_ramp(turns[i], std::polar(1.0, 2 * kPi * slowest), 2 * kPi * path.drift);
        at_lowest[i] = tone_weights(shape, duty * slowest);
        at_highest[i] = tone_weights(shape, duty * (slowest + width * path.drift));
    }
    std::vector<float> shares(width);
    for (size_t m = 0; m < width; ++m) shares[m] = static_cast<float>(m) / width;
    const float* share = shares.data();

    const Split sum(width);
    for (size_t n = 0; n < shape.symbols; ++n) {
        for (size_t q = 0; q < shape.terms; ++q) {
            std::fill_n(sum.re, width, 0.f);
            std::fill_n(sum.im, width, 0.f);
            for (size_t i = 0; i < count; ++i) {
                // Squint: each subcarrier has its own Doppler shift, so its own weight.
                const float base = at_lowest[i][q], slope = at_highest[i][q] - base;
                const float* re = q % 2 ? values[i].im : values[i].re;
                const float* im = q % 2 ? values[i].re : values[i].im;
                const float sign = q % 2 ? -1.f : 1.f;
#pragma omp simd
                for (size_t m = 0; m < width; ++m) {
                    const float weight = base + slope * share[m];
                    sum.re[m] += sign * weight * re[m];
                    sum.im[m] += weight * im[m];
                }
            }
            sum.store_band(response + (q * shape.symbols + n) * width);
        }
        for (size_t i = 0; i < count; ++i) {
            float *re = values[i].re, *im = values[i].im;
            const float *turn_re = turns[i].re, *turn_im = turns[i].im;
#pragma omp simd
            for (size_t m = 0; m < width; ++m) {
                const float next = re[m] * turn_re[m] - im[m] * turn_im[m];
                im[m] = re[m] * turn_im[m] + im[m] * turn_re[m];
                re[m] = next;
            }
        }
    }
}

}  // namespace otfs::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace otfs {

HWY_EXPORT(path_response);

void path_response(const SymbolShape& shape, const PathRamps* paths, size_t count, double duty,
                   Sample* response) {
    HWY_DYNAMIC_DISPATCH(path_response)(shape, paths, count, duty, response);
}

}  // namespace otfs
#endif
