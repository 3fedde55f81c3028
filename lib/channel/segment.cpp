// Groups a segment's rays into clusters and walks the kernels over its spans.
#include <algorithm>
#include <cmath>
#include <stdexcept>
#include <tuple>

#include "channel/interpolation.h"
#include "channel/kernels.h"

namespace otfs::channel {
namespace {

// These three limits each keep their share of the error below -65 dB.
constexpr double kClusterWidthCyclesPerSample = 0.0032 / kTwoPi;
constexpr double kMaxChirpPerSpanCyclesPerSample = 0.0004 / kTwoPi;
constexpr double kMaxDriftPerSpanSamples = 0.1;
// A ray beyond any of these would err by more in a filter, and is computed sample by sample.
constexpr double kMaxDriftPerPieceSamples = 0.01;
constexpr double kMaxBendSamples = 1e-4;
constexpr double kLeastBendPerSquareSample = 1e-11;  // radio stays below, at any speed
// Far beyond any use, and small enough for index arithmetic not to overflow.
constexpr double kLargestValue = 1e15;
constexpr int64_t kLargestIndex = int64_t{1} << 60;

void require(bool condition, const char* message) {
    if (!condition) throw std::invalid_argument(message);
}

void check(const Ray& ray, int length) {
    for (int end = 0; end < 2; ++end) {
        for (const double value :
             {ray.gain[end].real(), ray.gain[end].imag(), ray.phase_cycles[end],
              ray.doppler_cycles_per_sample[end], ray.delay_samples[end]}) {
            require(std::abs(value) <= kLargestValue, "rays must be finite and below 1e15");
        }
    }
    require(std::abs(ray.delay_samples[1] - ray.delay_samples[0]) <= length,
            "a ray's delay must change by at most one sample per sample");
}

// A bound on how far the cubic phase strays from its chord.
double bend_cycles(const Ray& ray, int length) {
    const auto& doppler = ray.doppler_cycles_per_sample;
    const double mean = (ray.phase_cycles[1] - ray.phase_cycles[0]) / length;
    return std::max(std::abs(doppler[0] - mean), std::abs(doppler[1] - mean)) * length / 4;
}

bool is_fast(const Ray& ray, double bend_samples, int length) {
    const auto& doppler = ray.doppler_cycles_per_sample;
    const double pieces = length / kPieceLen;
    const double drift = std::abs(ray.delay_samples[1] - ray.delay_samples[0]) / pieces;
    return drift > kMaxDriftPerPieceSamples ||
           std::abs(doppler[1] - doppler[0]) / pieces > kMaxChirpPerSpanCyclesPerSample ||
           bend_samples > std::max(kMaxBendSamples, kLeastBendPerSquareSample * length * length);
}

int span_len_for(const std::vector<Ray>& rays, int length) {
    double chirp = 0, drift = 0;
    for (const Ray& ray : rays) {
        const auto& doppler = ray.doppler_cycles_per_sample;
        chirp = std::max(chirp, std::abs(doppler[1] - doppler[0]) / length);
        drift = std::max(drift, std::abs(ray.delay_samples[1] - ray.delay_samples[0]) / length);
    }
    int span_len = std::min(length, kMaxSpanLen);
    while (span_len > kPieceLen && (chirp * span_len > kMaxChirpPerSpanCyclesPerSample ||
                                    drift * span_len > kMaxDriftPerSpanSamples)) {
        span_len /= 2;
    }
    return span_len;
}

// Rays share a filter when their Dopplers stay close and their sincs touch.
std::vector<std::vector<Ray>> clustered(const std::vector<Ray>& rays) {
    std::array<double, 2> lowest{kLargestValue, kLargestValue};
    for (const Ray& ray : rays) {
        for (int end = 0; end < 2; ++end) {
            lowest[end] = std::min(lowest[end], ray.doppler_cycles_per_sample[end]);
        }
    }
    std::vector<std::tuple<std::array<double, 2>, double, size_t>> order;
    for (size_t index = 0; index < rays.size(); ++index) {
        if (rays[index].gain[0] == 0.0 && rays[index].gain[1] == 0.0) continue;
        std::array<double, 2> band;
        for (int end = 0; end < 2; ++end) {
            const double above = rays[index].doppler_cycles_per_sample[end] - lowest[end];
            band[end] = std::floor(above / kClusterWidthCyclesPerSample);
        }
        order.emplace_back(band, rays[index].delay_samples[0], index);
    }
    std::sort(order.begin(), order.end());

    std::vector<std::vector<Ray>> clusters;
    for (size_t rank = 0; rank < order.size(); ++rank) {
        const auto& [band, delay, index] = order[rank];
        const bool joins = rank > 0 && band == std::get<0>(order[rank - 1]) &&
                           delay - std::get<1>(order[rank - 1]) <= 1.5 * kSincTaps;
        if (!joins) clusters.emplace_back();
        clusters.back().push_back(rays[index]);
    }
    return clusters;
}

// The ray at sample `n` of a segment of `length` samples.
LocalRay localized(const Ray& ray, double n, double length, double delay_per_cycle = 0) {
    const auto& doppler = ray.doppler_cycles_per_sample;
    const double per_sample = 1 / length;
    const double mean = (ray.phase_cycles[1] - ray.phase_cycles[0]) * per_sample;
    const double square = (3 * mean - 2 * doppler[0] - doppler[1]) * per_sample;
    const double cube = (doppler[0] + doppler[1] - 2 * mean) * per_sample * per_sample;
    const double cycles = ray.phase_cycles[0] + n * (doppler[0] + n * (square + n * cube));
    const std::complex<double> gain_slope = (ray.gain[1] - ray.gain[0]) * per_sample;
    const double delay_slope = (ray.delay_samples[1] - ray.delay_samples[0]) * per_sample;
    const double off_chord = n * (doppler[0] - mean + n * (square + n * cube));
    const double off_chord_slope = doppler[0] - mean + n * (2 * square + 3 * n * cube);
    return {Sample(ray.gain[0] + n * gain_slope),
            Sample(gain_slope),
            {kTwoPi * (cycles - std::floor(cycles)),
             kTwoPi * (doppler[0] + n * (2 * square + 3 * n * cube)),
             kTwoPi * (square + 3 * n * cube), kTwoPi * cube},
            ray.delay_samples[0] + n * delay_slope - delay_per_cycle * off_chord,
            delay_slope - delay_per_cycle * off_chord_slope,
            {-delay_per_cycle * (square + 3 * n * cube), -delay_per_cycle * cube}};
}

}  // namespace

Segment::Segment(const std::vector<Ray>& rays, const Noise& noise, int64_t start, int64_t length,
                 double delay_per_cycle)
    : delay_per_cycle_(delay_per_cycle), noise_(noise), start_(start) {
    require(length >= kPieceLen && length <= kMaxSegmentLen && (length & (length - 1)) == 0,
            "length must be a power of two from 64 to 2^18");
    require(start >= 0 && start < kLargestIndex && start % kPieceLen == 0,
            "start must be a multiple of 64, from 0 to 2^60");
    for (const double rms : noise.rms) {
        require(rms >= 0 && rms <= 1e36, "noise_rms must be from 0 to 1e36");
    }
    require(std::abs(delay_per_cycle) <= kLargestValue, "delay_per_cycle must be below 1e15");
    require(!rays.empty(), "a segment needs at least one ray");
    length_ = static_cast<int>(length);

    double earliest = kLargestValue, latest = -kLargestValue;
    std::vector<Ray> slow_rays;
    for (const Ray& ray : rays) {
        check(ray, length_);
        const double bend = std::abs(delay_per_cycle) * bend_cycles(ray, length_);
        require(bend <= length_, "a ray's delay must change by at most one sample per sample");
        const bool fast = is_fast(ray, bend, length_);
        (fast ? fast_rays_ : slow_rays).push_back(ray);
        const double reach = fast ? bend + 1e-6 : 0;  // and rounding must not cross a whole sample
        earliest = std::min({earliest, ray.delay_samples[0] - reach, ray.delay_samples[1] - reach});
        latest = std::max({latest, ray.delay_samples[0] + reach, ray.delay_samples[1] + reach});
    }
    min_lag_ = static_cast<int64_t>(std::floor(earliest)) - kSincLead;
    max_lag_ = static_cast<int64_t>(std::floor(latest)) - kSincLead + kSincTaps - 1;
    span_len_ = span_len_for(slow_rays, length_);
    clusters_ = clustered(slow_rays);
}

void Segment::render(const Input& input, int64_t first, int64_t count, Sample* output) const {
    require(first >= start_ && count >= 0 && first - start_ <= length_ - count,
            "the samples asked for must lie inside the segment");
    require(input.start > -kLargestIndex && input.start < kLargestIndex,
            "input_start must be within 2^60 of zero");
    const double rms_slope = (noise_.rms[1] - noise_.rms[0]) / length_;
    const int stop = static_cast<int>(first - start_ + count);
    std::vector<LocalRay> local;
    Span span;
    span.length = span_len_;
    for (int at = static_cast<int>(first - start_); at < stop;) {
        const int offset = at - at % span_len_;
        const int from = at - offset, to = std::min(stop - offset, span_len_);
        span.start = start_ + offset;
        span.begin = from - from % kPieceLen;
        span.end = (to + kPieceLen - 1) / kPieceLen * kPieceLen;
        span.destination = output;
        if (noise_.rms[0] > 0 || noise_.rms[1] > 0) {
            fill_noise(noise_.key, static_cast<float>(noise_.rms[0] + rms_slope * offset),
                       static_cast<float>(rms_slope), span);
        } else {
            std::fill(span.real + span.begin, span.real + span.end, 0.0f);
            std::fill(span.imag + span.begin, span.imag + span.end, 0.0f);
        }
        for (const auto& cluster : clusters_) {
            local.clear();
            for (const Ray& ray : cluster) {
                local.push_back(localized(ray, offset + span_len_ / 2, length_));
            }
            add_rays(local, input, span);
        }
        for (const Ray& ray : fast_rays_) {
            add_fast_ray(localized(ray, offset + span_len_ / 2, length_, delay_per_cycle_), input,
                         span);
        }
        float* parts = reinterpret_cast<float*>(output);
        for (int n = from; n < to; ++n) {
            parts[2 * (n - from)] = span.real[n];
            parts[2 * (n - from) + 1] = span.imag[n];
        }
        output += to - from;
        at = offset + to;
    }
}

}  // namespace otfs::channel
