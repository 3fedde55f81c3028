#include "gr_otfs_dse/sync/excision.h"

#include <algorithm>
#include <cmath>
#include <map>
#include <numeric>
#include <vector>

#include "gr_otfs_dse/common/statistics.h"
#include "gr_otfs_dse/common/targets.h"
#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "sync/excision.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace otfs::HWY_NAMESPACE {

constexpr float kRunFloor = 2;  // of the median
// A radio's DC offset is removed later, and should not make every block need work.
constexpr float kDcDiscount = 1.f / 30;

void write_powers(const Sample* samples, size_t count, float* HWY_RESTRICT powers) {
    const float* HWY_RESTRICT z = reinterpret_cast<const float*>(samples);
#pragma omp simd
    for (size_t i = 0; i < count; ++i)
        powers[i] = z[2 * i] * z[2 * i] + z[2 * i + 1] * z[2 * i + 1];
}

void add_pairs(const float* HWY_RESTRICT values, size_t pairs, float* HWY_RESTRICT sums) {
#pragma omp simd
    for (size_t i = 0; i < pairs; ++i) sums[i] = values[2 * i] + values[2 * i + 1];
}

// Sums of 8 neighbours, by halving: each step fills whole vectors. `spare` is [6 groups].
void add_eights(const float* values, size_t groups, float* spare, float* sums) {
    static_assert(kGroupBins == 8 && kChunkLen == 8);
    add_pairs(values, 4 * groups, spare);
    add_pairs(spare, 2 * groups, spare + 4 * groups);
    add_pairs(spare + 4 * groups, groups, sums);
}

// The median of at most `most` values, evenly spread.
float rough_median(const float* values, size_t count, size_t most) {
    std::vector<float> some(std::min(count, most));
    for (size_t i = 0; i < some.size(); ++i) some[i] = values[i * count / some.size()];
    return ranked(some, some.size() / 2);
}

float highest_over_median(const float* values, size_t count) {
    const float highest = *std::max_element(values, values + count);
    return highest > 0 ? highest / rough_median(values, count, 61) : 0;
}

// Grows each peak above `peak` into its run. `gains` are 1 beforehand.
void turn_down_runs(const float* powers, size_t count, float median, float peak, float* gains) {
    const float floor = kRunFloor * median;
    for (size_t i = 0; i < count; ++i) {
        if (!(powers[i] > peak && powers[i] > floor)) continue;
        while (i > 0 && powers[i - 1] > floor) --i;
        for (; i < count && powers[i] > floor; ++i) gains[i] = median / powers[i];
    }
}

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
        const float median = ranked({band, band + 2 * reach}, reach) / kGroupBins;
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
    // Every sample meets its even block first, wherever the stream was cut.
    bool before = false;
    for (size_t index = 0; index < blocks; index += 2) {
        const bool now = treat(index);
        if (index && (before || now)) treat(index - 1);
        before = now;
    }
    return changed;
}

void blank_bursts(Sample* samples, size_t count, float trigger, float* powers, float* gains) {
    constexpr size_t kBatch = 64;
    const size_t chunks = count / kChunkLen;
    std::vector<float> sums(chunks + 2);
    float squares[kBatch * kChunkLen], spare[6 * kBatch];
    for (size_t first = 0; first < chunks; first += kBatch) {
        const size_t batch = std::min(kBatch, chunks - first);
        write_powers(samples + first * kChunkLen, batch * kChunkLen, squares);
        add_eights(squares, batch, spare, sums.data() + 1 + first);
    }
    float highest = 0;
#pragma omp simd reduction(max : highest)
    for (size_t i = 0; i < chunks; ++i) {
        powers[i] = (sums[i] + 2 * sums[i + 1] + sums[i + 2]) / (4 * kChunkLen);
        highest = highest > powers[i] ? highest : powers[i];
        gains[i] = 1;
    }
    const float median = rough_median(powers, chunks, 251);
    if (!(median > 0 && highest > trigger * median)) return;
    turn_down_runs(powers, chunks, median, trigger * median, gains);
    for (size_t i = 0; i < chunks; ++i) {
        if (gains[i] == 1) continue;
        for (size_t k = 0; k < kChunkLen; ++k) samples[i * kChunkLen + k] *= gains[i];
    }
}

Standing region_powers(const Sample* cells, size_t rows, size_t columns, float* means) {
    float *by_column = means + rows, *tile = by_column + columns;
    std::fill_n(by_column, columns, 0.f);
    std::vector<float> strip(columns);
    float* sums = strip.data();
    for (size_t first = 0; first < rows; first += kTileSymbols) {
        const size_t height = std::min(kTileSymbols, rows - first);
        std::fill_n(sums, columns, 0.f);
        for (size_t row = first; row < first + height; ++row) {
            const float* z = reinterpret_cast<const float*>(cells + row * columns);
            float total = 0;
#pragma omp simd reduction(+ : total)
            for (size_t m = 0; m < columns; ++m) {
                const float power = z[2 * m] * z[2 * m] + z[2 * m + 1] * z[2 * m + 1];
                sums[m] += power;
                total += power;
            }
            means[row] = total / columns;
        }
        const float share = 1.f / rows;
#pragma omp simd
        for (size_t m = 0; m < columns; ++m) by_column[m] += sums[m] * share;
        for (size_t left = 0; left < columns; left += kTileSubcarriers) {
            const size_t width = std::min(kTileSubcarriers, columns - left);
            float total = 0;
            for (size_t m = 0; m < width; ++m) total += sums[left + m];
            *tile++ = total / (width * height);
        }
    }
    return {std::accumulate(means, by_column, 0.f) / rows, highest_over_median(means, rows),
            highest_over_median(by_column, columns),
            highest_over_median(by_column + columns, tile - by_column - columns)};
}

void predict(const std::complex<double>* correlation, size_t order, const Sample* history,
             size_t count, Sample* output) {
    // The prediction error is sum_k a[k] x[i - k], with a[0] = 1.
    std::vector<std::complex<double>> a(order + 1), before(order + 1);
    a[0] = 1;
    double error = correlation[0].real();
    for (size_t p = 1; p <= order; ++p) {
        std::complex<double> sum = 0;
        for (size_t k = 0; k < p; ++k) sum += a[k] * correlation[p - k];
        const std::complex<double> reflection = -sum / error;
        if (!(std::norm(reflection) < 1)) break;
        std::copy_n(a.begin(), p, before.begin());
        for (size_t k = 1; k <= p; ++k) a[k] += reflection * std::conj(before[p - k]);
        error *= 1 - std::norm(reflection);
    }
    std::vector<float> taps(2 * order), line(2 * (order + count));
    float *tr = taps.data(), *ti = tr + order, *re = line.data(), *im = re + order + count;
    for (size_t k = 0; k < order; ++k) {
        tr[k] = -a[order - k].real(), ti[k] = -a[order - k].imag();
        re[k] = history[k].real(), im[k] = history[k].imag();
    }
    // Once the prediction has died away, denormal numbers would make it slow.
    constexpr float kSmallest = 1e-15f;
    for (size_t i = 0; i < count; ++i) {
        float real = 0, imag = 0;
#pragma omp simd reduction(+ : real, imag)
        for (size_t k = 0; k < order; ++k) {
            real += tr[k] * re[i + k] - ti[k] * im[i + k];
            imag += tr[k] * im[i + k] + ti[k] * re[i + k];
        }
        if (std::fabs(real) + std::fabs(imag) < kSmallest) real = imag = 0;
        output[i] = Sample(re[order + i] = real, im[order + i] = imag);
    }
}

}  // namespace otfs::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace otfs {

HWY_EXPORT(excise);
HWY_EXPORT(blank_bursts);
HWY_EXPORT(region_powers);
HWY_EXPORT(predict);

size_t excise(const Excision& settings, const Sample* input, size_t count, Sample* output,
              const ExcisionRecord* record) {
    return HWY_DYNAMIC_DISPATCH(excise)(settings, input, count, output, record);
}

void blank_bursts(Sample* samples, size_t count, float trigger, float* powers, float* gains) {
    HWY_DYNAMIC_DISPATCH(blank_bursts)(samples, count, trigger, powers, gains);
}

Standing region_powers(const Sample* cells, size_t rows, size_t columns, float* means) {
    return HWY_DYNAMIC_DISPATCH(region_powers)(cells, rows, columns, means);
}

void predict(const std::complex<double>* correlation, size_t order, const Sample* history,
             size_t count, Sample* output) {
    HWY_DYNAMIC_DISPATCH(predict)(correlation, order, history, count, output);
}

}  // namespace otfs
#endif
