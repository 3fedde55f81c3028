#include "gr_otfs_dse/sync/excision.h"

#include <algorithm>
#include <cmath>
#include <map>
#include <vector>

#include "gr_otfs_dse/common/statistics.h"
#include "gr_otfs_dse/common/targets.h"
#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "sync/interference/excision.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "sync/interference/powers-inl.h"

HWY_BEFORE_NAMESPACE();
namespace otfs::HWY_NAMESPACE {

// A radio's DC offset is removed later, and should not make every block need work.
constexpr float kDcDiscount = 1.f / 30;

// Each value twice, for the real and the imaginary part.
struct Windows {
    explicit Windows(size_t length) : analysis(2 * length), synthesis(2 * length) {
        for (size_t i = 0; i < 2 * length; ++i) {
            const double hann = 0.5 - 0.5 * std::cos(2 * kPi * (i / 2) / length);
            analysis[i] = hann / length;
            synthesis[i] = hann / (hann * hann + (1 - hann) * (1 - hann));
        }
    }
    std::vector<float> analysis, synthesis;
};

const Windows& windows_for(size_t length) {
    thread_local std::map<size_t, Windows> known;
    return known.try_emplace(length, length).first->second;
}

// One block's spectrum. Its powers and gains are in ascending frequency.
class Block {
public:
    explicit Block(const Excision& settings)
        : settings_(settings),
          length_(settings.length),
          windows_(windows_for(length_)),
          forward_(length_, false),
          inverse_(length_, true),
          time_(length_),
          spectrum_(length_),
          powers_(length_ + 4),
          smooth_(length_),
          gains_(length_),
          groups_(length_ / kGroupBins) {}

    bool needs_work(const Sample* samples) {
        const float *x = reinterpret_cast<const float*>(samples), *hann = windows_.analysis.data();
        float *windowed = time_.floats(), *powers = powers_.data() + 2;
#pragma omp simd
        for (size_t i = 0; i < 2 * length_; ++i) windowed[i] = x[i] * hann[i];
        forward_(time_, spectrum_);
        const size_t half = length_ / 2, count = groups_.size(), reach = settings_.reach;
        write_powers(spectrum_.data() + half, half, powers);
        write_powers(spectrum_.data(), half, powers + half);
        add_eights(powers, count, smooth_.data(), groups_.data());
        float *groups = groups_.data(), *band = groups + count / 2 - reach;
        groups[count / 2 - 1] -= (1 - kDcDiscount) * powers[half - 1];
        groups[count / 2] -= (1 - kDcDiscount) * (powers[half] + powers[half + 1]);
        float highest = 0, outside = 0;
#pragma omp simd reduction(max : highest)
        for (size_t i = 0; i < count; ++i) highest = highest > groups[i] ? highest : groups[i];
        const size_t guard = count / 2 - reach;
#pragma omp simd reduction(+ : outside)
        for (size_t i = 0; i < guard; ++i) outside += groups[i] + band[2 * reach + i];
        // Few groups outside make their mean too unsteady to judge by.
        outside = guard >= 3 ? outside / (2 * guard * kRunFloor) : 0;
        // Counting what lies below the level that would trigger saves finding the median.
        const float level = std::max(highest / settings_.trigger, outside);
        int below = 0;
#pragma omp simd reduction(+ : below)
        for (size_t i = 0; i < 2 * reach; ++i) below += band[i] < level;
        is_loud_outside_ = outside >= level;
        return static_cast<size_t>(below) > reach;
    }

    // Takes what stands out off `first` and `second`, this block's halves; either may be null.
    void subtract(Sample* first, Sample* second) {
        const size_t half = length_ / 2, reach = settings_.reach;
        float *powers = powers_.data(), *smooth = smooth_.data(), *gains = gains_.data();
        const float* band = groups_.data() + groups_.size() / 2 - reach;
        const float median = rough_median(band, 2 * reach, 64) / kGroupBins;
        std::copy_n(powers + length_, 2, powers);
        std::copy_n(powers + 2, 2, powers + length_ + 2);
#pragma omp simd
        for (size_t i = 0; i < length_; ++i) {
            smooth[i] =
                (powers[i] + powers[i + 1] + powers[i + 2] + powers[i + 3] + powers[i + 4]) / 5;
            gains[i] = 1;
        }
        turn_down_runs(smooth, length_, median, settings_.trigger * median, gains);
        if (is_loud_outside_) {
            const size_t guard = half - reach * kGroupBins;
            for (const size_t start : {size_t{0}, length_ - guard})
                turn_down_runs(smooth + start, guard, median, 0, gains + start);
        }
        for (const size_t start : {size_t{0}, half}) {
            float* z = spectrum_.floats() + 2 * (half - start);
#pragma omp simd
            for (size_t i = 0; i < half; ++i) {
                z[2 * i] *= 1 - gains[start + i];
                z[2 * i + 1] *= 1 - gains[start + i];
            }
        }
        inverse_(spectrum_, time_);
        for (const size_t start : {size_t{0}, length_}) {
            float* y = reinterpret_cast<float*>(start ? second : first);
            const float *z = time_.floats() + start, *dual = windows_.synthesis.data() + start;
            if (!y) continue;
#pragma omp simd
            for (size_t i = 0; i < length_; ++i) y[i] -= z[i] * dual[i];
        }
    }

    void note(size_t index, const ExcisionRecord& record) const {
        const float *gains = gains_.data(), *powers = powers_.data() + 2;
        const float scale = length_ / 2 * 8.f / 3;  // a hop's samples, over Hann's mean square
        float total = 0;
#pragma omp simd reduction(+ : total)
        for (size_t i = 0; i < length_; ++i) {
            const float energy = powers[i] * (1 - gains[i]) * scale;
            record.bin_energies[i] += energy;
            total += energy;
        }
        record.block_energies[index] = total;
        // A block stands for the hop around its centre.
        const size_t centre = index * length_ / 2, quarter = length_ / 4;
        const size_t start = centre - std::min(centre, quarter), stop = centre + quarter;
        for (size_t n = start / record.symbol_len; n < record.symbols; ++n) {
            const size_t from = std::max(start, n * record.symbol_len + record.prefix_len);
            if (from >= stop) break;
            const float share =
                static_cast<float>(std::min(stop, (n + 1) * record.symbol_len) - from) /
                (record.symbol_len - record.prefix_len);
            float* lost = record.lost + n * length_;
#pragma omp simd
            for (size_t i = 0; i < length_; ++i) lost[i] += share * (1 - gains[i]);
        }
    }

private:
    const Excision settings_;
    const size_t length_;
    const Windows& windows_;
    const Fft forward_, inverse_;
    const FftBuffer time_, spectrum_;
    std::vector<float> powers_, smooth_, gains_, groups_;
    bool is_loud_outside_ = false;
};

size_t excise(const Excision& settings, const Sample* input, size_t count, Sample* output,
              const ExcisionRecord* record) {
    const size_t hop = settings.length / 2, blocks = count / hop - 1;
    std::copy_n(input + hop, count - 2 * hop, output);
    Block block(settings);
    size_t changed = 0;
    const auto treat = [&](size_t index) {
        if (!block.needs_work(input + index * hop)) return false;
        block.subtract(index ? output + (index - 1) * hop : nullptr,
                       index + 1 < blocks ? output + index * hop : nullptr);
        if (record) block.note(index, *record);
        ++changed;
        return true;
    };
    // Every sample meets its two blocks in the same order, wherever the stream was cut.
    bool before = false;
    for (size_t index = 0; index < blocks; index += settings.stride) {
        const bool now = treat(index);
        for (size_t back = 1; index && back < settings.stride && (before || now); ++back)
            treat(index - back);
        before = now;
    }
    return changed;
}

}  // namespace otfs::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace otfs {

HWY_EXPORT(excise);

size_t excise(const Excision& settings, const Sample* input, size_t count, Sample* output,
              const ExcisionRecord* record) {
    return HWY_DYNAMIC_DISPATCH(excise)(settings, input, count, output, record);
}

}  // namespace otfs
#endif
