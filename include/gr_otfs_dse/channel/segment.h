// The channel emulator's inner loop: rays merged into time-varying filters, plus white noise.
#pragma once

#include <array>
#include <complex>
#include <cstdint>
#include <vector>

namespace otfs::channel {

using Sample = std::complex<float>;

// Filters change linearly over a piece. Pieces are fixed on the absolute sample index and are
// always computed whole, which makes the output independent of how the stream is cut.
inline constexpr int kPieceLen = 64;
inline constexpr int kMaxSegmentLen = 1 << 18;

// One ray at a segment's first sample [0] and one past its last [1]. In between, gain and delay
// are linear and the phase is the cubic that has these values and slopes.
struct Ray {
    std::array<std::complex<double>, 2> gain;
    std::array<double, 2> phase_cycles;
    std::array<double, 2> doppler_cycles_per_sample;
    std::array<double, 2> delay_samples;
};

// Circular Gaussian noise. A sample depends only on the key and on its index.
struct Noise {
    uint64_t key;
    std::array<double, 2> rms;  // at the segment's two ends
};

// The part of the input stream that is at hand. Everything outside it reads as zero.
struct Input {
    const Sample* samples;
    int64_t start;
    int64_t count;
};

// The channel over output samples [start, start + length).
class Segment {
public:
    // Throws std::invalid_argument unless `length` is a power of two of whole pieces, `start` is
    // on a piece, and the rays are finite.
    //
    // Squint shortens a ray by `delay_per_cycle` samples for each cycle of its phase. Where that
    // bends a delay noticeably, the delay follows the phase's cubic.
    Segment(const std::vector<Ray>& rays, const Noise& noise, int64_t start, int64_t length,
            double delay_per_cycle = 0);

    // Output sample q reads no input outside [q - max_lag, q - min_lag].
    int64_t min_lag() const { return min_lag_; }
    int64_t max_lag() const { return max_lag_; }

    // Writes output samples [first, first + count), which must lie in the segment.
    void render(const Input& input, int64_t first, int64_t count, Sample* output) const;

private:
    std::vector<std::vector<Ray>> clusters_;
    std::vector<Ray> fast_rays_;
    double delay_per_cycle_;
    Noise noise_;
    int64_t start_;
    int length_ = 0;
    int span_len_ = 0;
    int64_t min_lag_ = 0;
    int64_t max_lag_ = 0;
};

}  // namespace otfs::channel
