// Rays whose delay moves too fast for a filter that is linear over a piece, as in sound.
#include <algorithm>
#include <cmath>

#include "channel/interpolation.h"
#include "channel/kernels.h"

namespace otfs::channel {
namespace {

// The sinc's Taylor series over interleaved samples, oldest first, so that a ray is a dot product.
struct ReversedSinc {
    float value[2 * kSincTaps];
    float slope[2 * kSincTaps];
    float curvature[2 * kSincTaps];
};

const std::vector<ReversedSinc>& reversed_sincs() {
    static const std::vector<ReversedSinc> shared = [] {
        std::vector<ReversedSinc> made(kSincPhases + 1);
        for (int phase = 0; phase <= kSincPhases; ++phase) {
            for (int part = 0; part < 2 * kSincTaps; ++part) {
                const SincTap& tap = tables().sinc[phase][kSincTaps - 1 - part / 2];
                made[phase].value[part] = tap.value;
                made[phase].slope[part] = tap.slope;
                made[phase].curvature[part] = tap.curvature;
            }
        }
        return made;
    }();
    return shared;
}

// The input at `delay` samples before sample `index`.
Sample delayed(const Input& input, int64_t index, double delay, const ReversedSinc* sincs) {
    int64_t whole = static_cast<int64_t>(delay);
    whole -= whole > delay;
    const int phase = static_cast<int>((delay - whole) * kSincPhases + 0.5);
    const float shift = static_cast<float>(delay - whole - double(phase) / kSincPhases);
    const int64_t oldest = index - whole + kSincLead - (kSincTaps - 1) - input.start;
    float padded[2 * kSincTaps];
    const float* parts = reinterpret_cast<const float*>(input.samples);
    if (oldest >= 0 && oldest + kSincTaps <= input.count) {
        parts += 2 * oldest;
    } else {
        for (int part = 0; part < 2 * kSincTaps; ++part) {
            const int64_t at = 2 * oldest + part;
            padded[part] = at >= 0 && at < 2 * input.count ? parts[at] : 0.0f;
        }
        parts = padded;
    }
    const ReversedSinc& sinc = sincs[phase];
    constexpr int kLanes = 8;
    float sums[kLanes] = {};
    for (int first = 0; first < 2 * kSincTaps; first += kLanes) {
#pragma omp simd
        for (int lane = 0; lane < kLanes; ++lane) {
            const int k = first + lane;
            const float weight =
                sinc.value[k] + shift * (sinc.slope[k] + shift * sinc.curvature[k]);
            sums[lane] += weight * parts[k];
        }
    }
    return {(sums[0] + sums[4]) + (sums[2] + sums[6]), (sums[1] + sums[5]) + (sums[3] + sums[7])};
}

// Without the care for infinities that makes the operator slow.
template <class T>
std::complex<T> times(std::complex<T> a, std::complex<T> b) {
    return {a.real() * b.real() - a.imag() * b.imag(), a.real() * b.imag() + a.imag() * b.real()};
}

}  // namespace

void add_fast_ray(const LocalRay& ray, const Input& input, Span& span) {
    const ReversedSinc* sincs = reversed_sincs().data();
    const auto& p = ray.phase_rad;
    for (int piece = span.begin; piece < span.end; piece += kPieceLen) {
        // A cubic phase has a constant third difference, so three products step its phasor.
        double n = piece - span.length / 2;
        auto phasor = std::polar(1.0, p[0] + n * (p[1] + n * (p[2] + n * p[3])));
        auto first = std::polar(1.0, p[1] + p[2] * (2 * n + 1) + p[3] * (3 * n * (n + 1) + 1));
        auto second = std::polar(1.0, 2 * p[2] + 6 * p[3] * (n + 1));
        const auto third = std::polar(1.0, 6 * p[3]);
        for (int at = piece; at < piece + kPieceLen; ++at, ++n) {
            const double bend = ray.delay_bend[0] + n * ray.delay_bend[1];
            const double delay = ray.delay + n * (ray.delay_slope + n * bend);
            const Sample gain = times(ray.gain + float(n) * ray.gain_slope, Sample(phasor));
            const Sample sample = times(gain, delayed(input, span.start + at, delay, sincs));
            span.real[at] += sample.real();
            span.imag[at] += sample.imag();
            phasor = times(phasor, first);
            first = times(first, second);
            second = times(second, third);
        }
    }
}

}  // namespace otfs::channel
