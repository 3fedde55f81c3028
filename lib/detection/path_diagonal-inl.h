// H_0 of `path_response` for several symbols, one in each lane. Turning each path from one
// subcarrier to the next is quicker than writing H_0 out and fetching it again.
// Included once per instruction set.
#if defined(OTFS_PATH_DIAGONAL_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef OTFS_PATH_DIAGONAL_INL_H
#undef OTFS_PATH_DIAGONAL_INL_H
#else
#define OTFS_PATH_DIAGONAL_INL_H
#endif

#include "gr_otfs_dse/detection/symbol_channel.h"
#include "common/split-inl.h"
#include "waveform/lanes-inl.h"

HWY_BEFORE_NAMESPACE();
namespace otfs::HWY_NAMESPACE {

class PathDiagonal {
public:
    PathDiagonal(const SymbolShape& shape, const PathList& list)
        : count_(list.count),
          width_(shape.subcarriers),
          runs_((width_ + kRun - 1) / kRun),
          ramps_(count_ * (runs_ + 1) + 1, (shape.symbols + kLanes - 1) / kLanes),
          weights_(count_ * width_) {
        const Split ramp(shape.symbols);
        const double lowest = -static_cast<double>(width_ / 2);
        for (size_t i = 0; i < count_; ++i) {
            const PathRamps& path = list.paths[i];
            const std::complex<double> gain(path.gain_re, path.gain_im);
            fill_ramp(ramp, std::polar(1.0, -2 * kPi * path.delay), 2 * kPi * path.drift);
            spread(ramp, turns(i));
            for (size_t run = 0; run < runs_; ++run) {
                const double m = lowest + run * kRun;
                fill_ramp(ramp, gain * std::polar(1.0, -2 * kPi * m * path.delay),
                          2 * kPi * (path.doppler + m * path.drift));
                spread(ramp, starts(i, run));
            }
            const auto mean_at = [&](double m) {
                return mean_of_tone(list.duty * (path.doppler + m * path.drift), shape.points);
            };
            const float first = mean_at(lowest),
                        slope = (mean_at(lowest + width_) - first) / width_;
            float* weights = &weights_[i * width_];
#pragma omp simd
            for (int32_t m = 0; m < static_cast<int32_t>(width_); ++m)
                weights[m] = first + slope * m;
        }
    }

    // The symbols from `first` on, in ascending frequency.
    void write(size_t first, Tile diagonal) const {
        diagonal.clear(0, width_);
        for (size_t run = 0; run < runs_; ++run) {
            size_t i = 0;
            for (; i + 4 <= count_; i += 4) add<4>(i, run, first / kLanes, diagonal);
            if (count_ - i == 3) add<3>(i, run, first / kLanes, diagonal);
            if (count_ - i == 2) add<2>(i, run, first / kLanes, diagonal);
            if (count_ - i == 1) add<1>(i, run, first / kLanes, diagonal);
        }
    }

private:
    static constexpr size_t kRun = 256;  // turns, after which rounding errors are near -100 dB

    static double mean_of_tone(double cycles, size_t points) {
        const double below = points * std::sin(kPi * cycles / points);
        return std::abs(below) > 1e-9 ? std::sin(kPi * cycles) / below : 1;
    }

    // Lanes beyond the last symbol do that symbol again.
    static void spread(const Split& ramp, Tile groups) {
        const size_t padded = (ramp.size + kLanes - 1) / kLanes * kLanes;
        for (float* part : {ramp.re, ramp.im})
            std::fill(part + ramp.size, part + padded, part[ramp.size - 1]);
        for (size_t n = 0; n < padded; n += kLanes)
            groups.set(n / kLanes, {hn::Load(df, ramp.re + n), hn::Load(df, ramp.im + n)});
    }

    Tile turns(size_t path) const { return ramps_[path]; }
    Tile starts(size_t path, size_t run) const { return ramps_[(run + 1) * count_ + path]; }

    // Several paths side by side, since each turn waits for the last.
    template <size_t kPaths>
    void add(size_t first, size_t run, size_t group, Tile diagonal) const {
        Complexes values[kPaths], steps[kPaths];
        for (size_t i = 0; i < kPaths; ++i)
            values[i] = starts(first + i, run)[group], steps[i] = turns(first + i)[group];
        const size_t width = width_, end = std::min((run + 1) * kRun, width);
        const float* weights = &weights_[first * width];
        for (size_t m = run * kRun; m < end; ++m) {
            Complexes sum = diagonal[m];
#pragma GCC unroll 4
            for (size_t i = 0; i < kPaths; ++i) {
                sum = scaled_plus(all(weights[i * width + m]), values[i], sum);
                values[i] = times(values[i], steps[i]);
            }
            diagonal.set(m, sum);
        }
    }

    const size_t count_, width_, runs_;
    const Tiles ramps_;           // each a point for each group of symbols
    std::vector<float> weights_;  // [paths, subcarriers]
};

}  // namespace otfs::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();
#endif
