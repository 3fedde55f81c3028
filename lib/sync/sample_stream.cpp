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

HWY_BEFORE_NAMESPACE();
namespace otfs::HWY_NAMESPACE {

// Writes the hop less its mean, so that no DC offset counts as signal; returns its energy.
float centre_hop(const Sample* samples, const Split& hop) {
    const float* z = reinterpret_cast<const float*>(samples);
    float *re = hop.re, *im = hop.im, sum_re = 0, sum_im = 0, energy = 0;
    // Counting from the first sample makes a constant cancel exactly.
    const float first_re = z[0], first_im = z[1];
#pragma omp simd reduction(+ : sum_re, sum_im)
    for (size_t i = 0; i < hop.size; ++i) {
        sum_re += re[i] = z[2 * i] - first_re;
        sum_im += im[i] = z[2 * i + 1] - first_im;
    }
    const float mean_re = sum_re / hop.size, mean_im = sum_im / hop.size;
#pragma omp simd reduction(+ : energy)
    for (size_t i = 0; i < hop.size; ++i) {
        re[i] -= mean_re;
        im[i] -= mean_im;
        energy += re[i] * re[i] + im[i] * im[i];
    }
    return energy;
}

void preamble_scores(const PreambleShape& shape, const Sample* samples, size_t positions,
                     Sample* scores) {
    const size_t pairs = positions - 1 + shape.products * shape.hops, ring = shape.hops + 1;
    const auto recent = splits(ring, shape.hop);
    std::vector<double> energies(ring), covariance_re(pairs), covariance_im(pairs);
    for (size_t block = 0, slot = 0; block < pairs + shape.hops; ++block) {
        const size_t oldest = slot + 1 == ring ? 0 : slot + 1;
        energies[slot] = centre_hop(samples + block * shape.hop, recent[slot]);
        if (block >= shape.hops) {
            const float *ar = recent[oldest].re, *ai = recent[oldest].im;
            const float *br = recent[slot].re, *bi = recent[slot].im;
            float re = 0, im = 0;
#pragma omp simd reduction(+ : re, im)
            for (size_t i = 0; i < shape.hop; ++i) {
                re += ar[i] * br[i] + ai[i] * bi[i];
                im += ar[i] * bi[i] - ai[i] * br[i];
            }
            const double product = energies[oldest] * energies[slot];
            const double scale = product > 0 ? 1 / std::sqrt(product) : 0;
            covariance_re[block - shape.hops] = re * scale;
            covariance_im[block - shape.hops] = im * scale;
        }
        slot = oldest;
    }
    // No running sums: a score must not depend on where the stream was cut.
    for (auto* values : {&covariance_re, &covariance_im}) {
        std::vector<double> segment(pairs - shape.hops + 1);
        for (size_t hop = 0; hop < shape.hops; ++hop) {
            for (size_t i = 0; i < segment.size(); ++i) segment[i] += (*values)[i + hop];
        }
        values->swap(segment);
    }
    const double scale = std::sqrt((shape.hop - 1.0) / (shape.products * shape.hops));
    for (size_t position = 0; position < positions; ++position) {
        double re = 0, im = 0;
        for (size_t k = 0, i = position; k < shape.products; ++k, i += shape.hops) {
            re += shape.signs[k] * covariance_re[i];
            im += shape.signs[k] * covariance_im[i];
        }
        scores[position] = Sample(static_cast<float>(re * scale), static_cast<float>(im * scale));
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

}  // namespace otfs
#endif
