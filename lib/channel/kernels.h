// What a segment asks of the vectorised kernels.
#pragma once

#include "gr_otfs_dse/channel/segment.h"

namespace otfs::channel {

inline constexpr double kTwoPi = 6.283185307179586;

// A filter is evaluated exactly at kNodes instants of a span, and is a polynomial between them.
inline constexpr int kMaxSpanLen = 2048;
inline constexpr int kNodes = 8;

// Samples [begin, end) of one span, whole pieces, with real and imaginary parts apart.
struct Span {
    int64_t start;  // the absolute index of its sample 0
    int length;
    int begin;
    int end;
    const Sample*
        destination;  // of sample `begin`, so that it can be fetched while the filters run
    alignas(64) float real[kMaxSpanLen];
    alignas(64) float imag[kMaxSpanLen];
};

// A ray at the middle of a span. Slopes are per sample.
struct LocalRay {
    std::complex<float> gain;
    std::complex<float> gain_slope;
    std::array<double, 4> phase_rad;  // polynomial coefficients, lowest first
    double delay;
    double delay_slope;
    std::array<double, 2> delay_bend{};  // the square and cube terms; only fast rays have them
};

// Adds the output of rays that lie close together in delay and in Doppler.
void add_rays(const std::vector<LocalRay>& rays, const Input& input, Span& span);

// Adds one ray, with its delay and phase worked out anew for each sample.
void add_fast_ray(const LocalRay& ray, const Input& input, Span& span);

// Overwrites the span with noise whose RMS is `rms + rms_slope * n` at its sample n.
void fill_noise(uint64_t key, float rms, float rms_slope, Span& span);

}  // namespace otfs::channel
