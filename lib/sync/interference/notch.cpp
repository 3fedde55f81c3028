#include "gr_otfs_dse/sync/notch.h"

#include <algorithm>
#include <cmath>
#include <map>
#include <vector>

#include "gr_otfs_dse/common/targets.h"
#include "gr_otfs_dse/sync/excision.h"
#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "sync/interference/notch.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "sync/interference/powers-inl.h"
#include "waveform/lane_fft-inl.h"

HWY_BEFORE_NAMESPACE();
namespace otfs::HWY_NAMESPACE {

constexpr size_t kProbes = 127;         // bins across the band, for its median
constexpr size_t kFiltersPerBlock = 4;  // of fast convolution, at least

const float* hann(size_t length) {
    thread_local std::map<size_t, std::vector<float>> known;
    std::vector<float>& window = known[length];
    while (window.size() < length)
        window.push_back(0.5 - 0.5 * std::cos(2 * kPi * window.size() / length));
    return window.data();
}

bool find_steady(const SteadyTest& test, const Sample* samples, const int64_t* starts,
                 size_t blocks, float* density) {
    const size_t length = test.length, half = test.band_bins / 2, edge = half + test.margin;
    size_t probes[kProbes];
    for (size_t i = 0; i < kProbes; ++i) {
        const ptrdiff_t side = kProbes / 2;
        const ptrdiff_t bin = static_cast<ptrdiff_t>((half - 1) * (i - side)) / side;
        probes[i] = (bin + length) % length;
    }
    const Fft forward(length, false);
    const FftBuffer windowed(length), spectrum(length);
    std::vector<float> limits(length, test.in_band), counts(length), probed(blocks * kProbes);
    if (2 * edge < length) std::fill(limits.begin() + edge, limits.end() - edge, test.outside);
    std::fill_n(density, length, 0.f);
    for (size_t block = 0; block < blocks; ++block) {
        scale(samples + starts[block], hann(length), length, windowed.data());
        forward(windowed, spectrum);
        float *powers = windowed.floats(), *some = probed.data() + block * kProbes;
        write_powers(spectrum.data(), length, powers);
        for (size_t i = 0; i < kProbes; ++i) some[i] = powers[probes[i]];
        // Each block has its own median, so that neither a fade nor a wideband burst counts.
        const float median = rough_median(some, kProbes, kProbes), *limit = limits.data();
        float *count = counts.data(), highest = 0;
#pragma omp simd reduction(max : highest)
        for (size_t i = 0; i < length; ++i) {
            count[i] += powers[i] > median * limit[i] ? 1.f : 0.f;
            highest = highest > count[i] ? highest : count[i];
            density[i] += powers[i];
        }
        if (highest + (blocks - 1 - block) <= test.most) return false;
    }
    const auto is_steady = [&, most = float(test.most)](size_t i) { return counts[i] > most; };
    size_t steady = 0, clear = 0;
    for (size_t i = 0; i < length; ++i) steady += is_steady(i);
    if (!steady) return false;
    for (size_t i = 0; i < probed.size(); ++i) {
        if (!is_steady(probes[i % kProbes])) probed[clear++] = probed[i];
    }
    if (!clear) return false;
    std::nth_element(probed.begin(), probed.begin() + clear / 2, probed.begin() + clear);
    const float signal = blocks * probed[clear / 2] / std::log(2.f);
    if (!(signal > 0)) return false;
    for (size_t i = 0; i < length; ++i) {
        const size_t lower = (i ? i : length) - 1, upper = i + 1 < length ? i + 1 : 0;
        density[i] =
            is_steady(i) || (is_steady(lower) && is_steady(upper)) ? density[i] / signal : 0;
    }
    return true;
}

void design_notch(const float* density, size_t length, size_t size, size_t bins, Sample* taps,
                  float* kept) {
    const FftBuffer before(length), after(length);
    for (size_t i = 0; i < length; ++i) before.data()[i] = density[i] == 0 ? 1.f / length : 0.f;
    Fft(length, true)(before, after);
    const size_t half = length / 2;
    scale(after.data(), hann(length) + half, half, taps);
    scale(after.data() + half, hann(length), half, taps + half);
    for (size_t k = 0; k < size; ++k) {
        const float rising = static_cast<float>(k) / size;
        before.data()[k] = taps[k] * (1 - rising) + taps[length - size + k] * rising;
    }
    Fft(size, false)(before, after);
    for (size_t m = 0; m < bins; ++m)
        kept[m] =
            std::clamp(after.data()[m < (bins + 1) / 2 ? m : m + size - bins].real(), 0.f, 1.f);
}

// Circular convolution by one long DFT, of which each lane holds every kLanes-th sample: the lanes'
// own DFTs, twiddles, then DFTs across the lanes (Bailey's four steps). The bins stay unsorted.
class CircularFilter {
public:
    // `response` is [length], a multiple of kLanes squared.
    CircularFilter(const Sample* response, size_t length)
        : points_(length / kLanes),
          along_(points_),
          twiddles_(twiddles_for(along_.plan)),
          tiles_(2, points_) {
        const Tile gains = tiles_[1];
        load(response, gains);
        for (size_t first = 0; first < points_; first += kLanes) {
            Square bins;
            finish(gains.from(first), twiddles_.from(first), bins);
            for (size_t i = 0; i < kLanes; ++i)
                gains.set(first + i, scaled(all(1.f / length), bins[i]));
        }
    }

    // Writes `count` samples of the result, from `skipped` on: a multiple of kLanes.
    void apply(const Sample* input, size_t skipped, size_t count, Sample* output) const {
        const Tile tile = tiles_[0];
        load(input, tile);
        for (size_t first = 0; first < points_; first += kLanes)
            weigh(tile.from(first), twiddles_.from(first), tiles_[1].from(first));
        along_.from_places(tile.swapped());
        for (size_t i = 0; i < count; i += kLanes)
            store_some(tile[(skipped + i) / kLanes], count - i, output + i);
    }

private:
    using Square = Complexes[kLanes];

    static Tile twiddles_for(const LanePlan& plan) {
        thread_local std::map<size_t, Tiles> known;
        const auto [entry, is_new] = known.try_emplace(plan.length, 1, plan.length);
        for (size_t bin = 0; is_new && bin < plan.length; ++bin) {
            const Tile point = entry->second[0].from(plan.places[bin]);
            for (size_t lane = 0; lane < kLanes; ++lane) {
                const double angle = -2 * kPi * (bin * lane) / (plan.length * kLanes);
                point.re[lane] = std::cos(angle), point.im[lane] = std::sin(angle);
            }
        }
        return entry->second[0];
    }

    // Exchanges points and lanes.
    static HWY_INLINE void flip(Square& square) {
        Reals re[kLanes], im[kLanes];
#pragma GCC unroll 16
        for (size_t i = 0; i < kLanes; ++i) re[i] = square[i].re, im[i] = square[i].im;
        transpose(re);
        transpose(im);
#pragma GCC unroll 16
        for (size_t i = 0; i < kLanes; ++i) square[i] = {re[i], im[i]};
    }

    void load(const Sample* input, Tile tile) const {
        for (size_t i = 0, end = points_; i < end; ++i)
            tile.set(i, load_some(input + i * kLanes, kLanes));
        along_.to_places(tile);
    }

    static HWY_INLINE void finish(Tile points, Tile twiddles, Square& bins) {
#pragma GCC unroll 16
        for (size_t i = 0; i < kLanes; ++i) bins[i] = times(points[i], twiddles[i]);
        flip(bins);
        butterfly(bins);
    }

    // From kLanes points to their bins and back. The inverse DFT is the DFT in reverse order.
    static void weigh(Tile points, Tile twiddles, Tile gains) {
        Square bins, reversed;
        finish(points, twiddles, bins);
#pragma GCC unroll 16
        for (size_t i = 0; i < kLanes; ++i)
            reversed[(kLanes - i) % kLanes] = times(bins[i], gains[i]);
        butterfly(reversed);
        flip(reversed);
#pragma GCC unroll 16
        for (size_t i = 0; i < kLanes; ++i) points.set(i, conj_times(twiddles[i], reversed[i]));
    }

    const size_t points_;
    const LaneFft along_;
    const Tile twiddles_;
    const Tiles tiles_;
};

// Samples `first` to `first + count` of the continued signal, with zeros beyond its ends.
const Sample* stretch(const ContinuedSamples& input, ptrdiff_t half, ptrdiff_t first,
                      ptrdiff_t count, Sample* spare) {
    const ptrdiff_t size = input.count;
    if (first >= 0 && first + count <= size) return input.samples + first;
    std::fill_n(spare, count, Sample());
    const auto take = [&](const Sample* part, ptrdiff_t start, ptrdiff_t stop) {
        const ptrdiff_t from = std::max(start, first), to = std::min(stop, first + count);
        if (from < to) std::copy_n(part + (from - start), to - from, spare + (from - first));
    };
    take(input.before, -half, 0);
    take(input.samples, 0, size);
    take(input.after, size, size + half);
    return spare;
}

void convolve(const ContinuedSamples& input, const Sample* taps, size_t length, Sample* output) {
    const size_t half = length / 2, overlap = (half + kLanes - 1) / kLanes * kLanes;
    size_t block = 3 * kLanes * kLanes;
    while (block < kFiltersPerBlock * 2 * overlap) block *= 2;
    const FftBuffer spare(block);
    std::fill_n(spare.data(), block, Sample());
    std::copy_n(taps, half, spare.data());
    std::copy_n(taps + half, half, spare.data() + block - half);
    const CircularFilter filter(spare.data(), block);
    for (size_t first = 0, step = block - 2 * overlap; first < input.count; first += step) {
        filter.apply(stretch(input, half, first - overlap, block, spare.data()), overlap,
                     std::min(step, input.count - first), output + first);
    }
}

}  // namespace otfs::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace otfs {

HWY_EXPORT(find_steady);
HWY_EXPORT(design_notch);
HWY_EXPORT(convolve);

bool find_steady(const SteadyTest& test, const Sample* samples, const int64_t* starts,
                 size_t blocks, float* density) {
    return HWY_DYNAMIC_DISPATCH(find_steady)(test, samples, starts, blocks, density);
}

NotchExtent notch_extent(const float* density, size_t length, size_t band_bins) {
    NotchExtent extent{};
    for (size_t i = 0; i < length; ++i) {
        if (density[i] == 0) continue;
        extent.notches += !i || density[i - 1] == 0;
        extent.bins_in_band += i < band_bins / 2 || i >= length - band_bins / 2;
        extent.highest = std::max(extent.highest, density[i]);
    }
    return extent;
}

void coarsen_notch(const float* density, size_t length, float* halved, float* widened) {
    const size_t half = length / 2;
    for (size_t i = 0; i < half; ++i) halved[i] = (density[2 * i] + density[2 * i + 1]) / 2;
    for (size_t i = 0; i < half; ++i)
        widened[i] = halved[(i ? i : half) - 1] + halved[i] + halved[i + 1 < half ? i + 1 : 0];
}

void design_notch(const float* density, size_t length, size_t size, size_t bins, Sample* taps,
                  float* kept) {
    HWY_DYNAMIC_DISPATCH(design_notch)(density, length, size, bins, taps, kept);
}

void convolve(const ContinuedSamples& input, const Sample* taps, size_t length, Sample* output) {
    HWY_DYNAMIC_DISPATCH(convolve)(input, taps, length, output);
}

}  // namespace otfs
#endif
