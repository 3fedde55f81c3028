#include "gr_otfs_dse/sync/excision.h"

#include <algorithm>
#include <cmath>
#include <map>
#include <numeric>
#include <vector>

#include "gr_otfs_dse/common/statistics.h"
#include "gr_otfs_dse/common/targets.h"
#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "sync/interference/excision.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "sync/interference/powers-inl.h"
#include "waveform/lane_fft-inl.h"

HWY_BEFORE_NAMESPACE();
namespace otfs::HWY_NAMESPACE {

// A radio's DC offset is removed later, and should not make every block need work.
constexpr float kDcDiscount = 1.f / 30;

struct Windows {
    explicit Windows(size_t length) : analysis(length), synthesis(2 * length) {
        for (size_t i = 0; i < length; ++i) {
            const double hann = 0.5 - 0.5 * std::cos(2 * kPi * i / length);
            analysis[i] = hann / length;
            synthesis[2 * i] = synthesis[2 * i + 1] =
                hann / (hann * hann + (1 - hann) * (1 - hann));
        }
    }
    std::vector<float> analysis, synthesis;  // the second for real and imaginary parts
};

const Windows& windows_for(size_t length) {
    thread_local std::map<size_t, Windows> known;
    return known.try_emplace(length, length).first->second;
}

// A view of one real value in each lane, at each of many points.
struct Levels {
    HWY_INLINE Reals operator[](ptrdiff_t i) const { return hn::Load(df, from(i).values); }
    HWY_INLINE void set(ptrdiff_t i, Reals value) const { hn::Store(value, df, from(i).values); }
    HWY_INLINE Levels from(ptrdiff_t i) const { return {values + i * ptrdiff_t{kLanes}}; }
    float* values;
};

// The spectra of several blocks, one in each lane. Their levels are in ascending frequency.
class Blocks {
public:
    explicit Blocks(const Excision& settings)
        : settings_(settings),
          length_(settings.length),
          windows_(windows_for(length_)),
          fft_(length_),
          tiles_(3, length_ + 2),
          spectrum_(tiles_[0]),
          powers_(Levels{tiles_[1].re}.from(2)),
          groups_(powers_.from(length_ + 2)),
          losses_{tiles_[2].re},
          peaks_(losses_.from(length_)),
          rows_(kLanes * length_),
          in_order_(length_),
          ascending_(length_) {
        std::iota(in_order_.begin(), in_order_.end(), 0);
        const auto& places = fft_.plan.places;
        std::rotate_copy(places.begin(), places.begin() + length_ / 2, places.end(),
                         ascending_.begin());
    }

    // Block `index` is centred on sample index * length / 2 of `input`. `is_loud` [kLanes] gets
    // whether each of the `count` needs work.
    void look(const Excerpt& input, const size_t* indices, size_t count, bool* is_loud) {
        load(input, indices, count);
        fft_.to_places(spectrum_);
        const size_t half = length_ / 2, groups = length_ / kGroupBins, reach = settings_.reach;
        for (size_t group = 0; group < groups; ++group) {
            Reals sum = all(0);
            for (size_t i = group * kGroupBins; i < (group + 1) * kGroupBins; ++i) {
                const Reals value = power(spectrum_[ascending_[i]]);
                powers_.set(i, value);
                sum += i + 1 - half < 3 ? value * all(kDcDiscount) : value;
            }
            groups_.set(group, sum);
        }
        const size_t guard = groups / 2 - reach;
        const Levels band = groups_.from(guard);
        Reals highest = all(0), outside = all(0), below = all(0);
        for (size_t i = 0; i < groups; ++i) highest = Max(highest, groups_[i]);
        for (size_t i = 0; i < guard; ++i) outside += groups_[i] + band[2 * reach + i];
        // Few groups outside make their mean too unsteady to judge by.
        outside *= all(guard >= 3 ? 1 / (2 * guard * kRunFloor) : 0);
        // Counting what lies below the level that would trigger saves finding the median.
        const Reals level = Max(highest / all(settings_.trigger), outside);
        for (size_t i = 0; i < 2 * reach; ++i) below += IfThenElseZero(band[i] < level, all(1));
        StoreU(IfThenElseZero(outside >= level, all(1)), df, is_loud_outside_);
        float counts[kLanes];
        StoreU(below, df, counts);
        for (size_t lane = 0; lane < kLanes; ++lane) is_loud[lane] = counts[lane] > reach;
    }

    // Finds what stands out of each block, for `subtract` and `note`.
    void isolate() {
        find_losses();
        const Complexes zero{all(0), all(0)};
        for (size_t i = 0; i < length_; ++i) {
            const uint32_t place = ascending_[i];
            spectrum_.set(
                place, i - first_ < last_ - first_ ? scaled(losses_[i], spectrum_[place]) : zero);
        }
        fft_.from_places(spectrum_.swapped());
        RowGroup(0, kLanes, length_).store(spectrum_, in_order_, 1, rows_.data());
    }

    void subtract(size_t lane, size_t index, Sample* output, size_t count) const {
        const size_t half = length_ / 2, skipped = index ? 0 : half;
        const size_t first = index * half + skipped - half;
        if (first >= count) return;
        const size_t used = std::min(length_ - skipped, count - first);
        float* y = reinterpret_cast<float*>(output + first);
        const float* z = rows_.floats() + 2 * (lane * length_ + skipped);
        const float* dual = windows_.synthesis.data() + 2 * skipped;
#pragma omp simd
        for (size_t i = 0; i < 2 * used; ++i) y[i] -= z[i] * dual[i];
    }

    // Puts each block's losses and powers in a row, for `note`; `subtract` must be done.
    void tabulate() {
        float* rows = rows_.floats();
        for (size_t first = first_; first < last_; first += kLanes) {
            for (size_t part = 0; part < 2; ++part) {
                Reals square[kLanes];
                for (size_t i = 0; i < kLanes; ++i)
                    square[i] = (part ? powers_ : losses_)[first + i];
                transpose(square);
                for (size_t lane = 0; lane < kLanes; ++lane)
                    hn::StoreU(square[lane], df, rows + (2 * lane + part) * length_ + first);
            }
        }
    }

    void note(size_t lane, size_t index, const ExcisionRecord& record) const {
        const float *losses = rows_.floats() + 2 * lane * length_, *powers = losses + length_;
        const float scale = length_ / 2 * 8.f / 3;  // a hop's samples, over Hann's mean square
        float total = 0, *energies = record.bin_energies;
#pragma omp simd reduction(+ : total)
        for (size_t i = first_; i < last_; ++i) {
            const float energy = losses[i] * powers[i] * scale;
            energies[i] += energy;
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
            for (size_t i = first_; i < last_; ++i) lost[i] += share * losses[i];
        }
    }

private:
    void load(const Excerpt& input, const size_t* indices, size_t count) {
        const ptrdiff_t length = length_, end = input.count + input.margin;
        const float* sources[kLanes] = {};
        for (size_t lane = 0; lane < kLanes; ++lane) {
            if (lane >= count) {
                sources[lane] = sources[0];
                continue;
            }
            const ptrdiff_t first = indices[lane] * length / 2 - length / 2;
            const ptrdiff_t from = std::max(first, -static_cast<ptrdiff_t>(input.margin));
            const ptrdiff_t to = std::min(first + length, end);
            Sample* padded = rows_.data() + lane * length;
            if (to - from < length) std::fill_n(padded, length, Sample());
            if (to - from < length && from < to)
                std::copy_n(input.samples + from, to - from, padded + (from - first));
            sources[lane] =
                reinterpret_cast<const float*>(to - from < length ? padded : input.samples + first);
        }
        const float* hann = windows_.analysis.data();
        const Tile tile = spectrum_;
        for (ptrdiff_t m = 0; kLanes == 1 && m < length; ++m)
            tile.set(m, {all(sources[0][2 * m] * hann[m]), all(sources[0][2 * m + 1] * hann[m])});
        for (ptrdiff_t m = 0; kLanes > 1 && m < length; m += kLanes / 2) {
            Reals parts[kLanes];
#pragma GCC unroll 16
            for (size_t i = 0; i < kLanes; ++i) parts[i] = hn::LoadU(df, sources[i] + 2 * m);
            transpose(parts);
#pragma GCC unroll 8
            for (size_t i = 0; i + 1 < kLanes; i += 2)
                tile.set(m + i / 2, scaled(all(hann[m + i / 2]), {parts[i], parts[i + 1]}));
        }
    }

    // As `rough_median`, of the band's groups; for one bin.
    Reals band_median() const {
        const size_t count = 2 * settings_.reach, used = std::min(count, kMostInLanes);
        const Levels band = groups_.from(length_ / kGroupBins / 2 - settings_.reach);
        const auto group = [=](size_t i)
                               HWY_ATTR { return band[used == count ? i : i * count / used]; };
        return lane_medians(used, group) / all(kGroupBins);
    }

    // The bins from the first group to the last that may hold a peak: five bins lie in two groups.
    std::pair<ptrdiff_t, ptrdiff_t> suspects(Reals least) const {
        const ptrdiff_t groups = length_ / kGroupBins, centre = groups / 2;
        ptrdiff_t first = groups, last = 0;
        for (ptrdiff_t i = 0; i < groups; ++i) {
            const bool is_discounted = i + 2 >= centre && i <= centre;
            const Reals pair = groups_[i] + groups_[i + 1 < groups ? i + 1 : 0];
            Reals dc = all(0);
            for (ptrdiff_t k = -1; is_discounted && k <= 1; ++k) dc += powers_[length_ / 2 + k];
            if (AllFalse(df, (pair + dc) * all(1.001f) > least)) continue;
            first = std::min(first, i + 1 < groups ? i : 0), last = std::min(i + 2, groups);
        }
        return {std::min(first, last) * kGroupBins, last * kGroupBins};
    }

    // 1 - gain. A run is marked from its peak upwards on one sweep, and downwards on the next.
    // Both cover little more than the runs, since neighbouring blocks mostly share a few bins.
    void find_losses() {
        const ptrdiff_t length = length_, guard = length / 2 - settings_.reach * kGroupBins;
        const Levels powers = powers_, losses = losses_, peaks = peaks_;
        for (const ptrdiff_t i : {0, 1})
            powers.set(i - 2, powers[length + i - 2]), powers.set(length + i, powers[i]);
        const auto five_bins = [powers](ptrdiff_t i) HWY_ATTR {
            return powers[i - 2] + powers[i - 1] + powers[i] + powers[i + 1] + powers[i + 2];
        };
        const Reals median = band_median() * all(5), floor = median * all(kRunFloor);  // of 5 bins
        const Reals least = Max(median * all(settings_.trigger), floor);
        const auto is_loud_outside = LoadU(df, is_loud_outside_) > all(0);
        auto [first, last] = suspects(least);
        if (!AllFalse(df, is_loud_outside)) first = 0, last = length;
        auto is_in_run = FirstN(df, 0);
        ptrdiff_t i = first;
        for (; i < length && (i < last || i % kLanes || !AllFalse(df, is_in_run)); ++i) {
            const Reals sum = five_bins(i);
            is_in_run = And(Or(is_in_run, sum > least), sum > floor);
            losses.set(i, sum);
            peaks.set(i, IfThenElseZero(is_in_run, sum));
        }
        last_ = i, is_in_run = FirstN(df, 0);
        while (i > 0 && (i > first || i % kLanes || !AllFalse(df, is_in_run))) {
            const Reals sum = --i < first ? five_bins(i) : losses[i];
            if (i >= first) is_in_run = Or(is_in_run, peaks[i] > all(0));
            is_in_run = And(is_in_run, sum > floor);
            const bool is_outside = i < guard || i >= length - guard;
            const auto is_cut =
                is_outside ? Or(is_in_run, And(is_loud_outside, sum > floor)) : is_in_run;
            losses.set(i, IfThenElseZero(is_cut, all(1) - median / sum));
        }
        first_ = i;
    }

    const Excision settings_;
    const size_t length_;
    const Windows& windows_;
    const LaneFft fft_;
    const Tiles tiles_;
    const Tile spectrum_;
    const Levels powers_, groups_, losses_, peaks_;
    const FftBuffer rows_;
    std::vector<uint32_t> in_order_, ascending_;  // places in a tile
    float is_loud_outside_[kLanes] = {};
    size_t first_ = 0, last_ = 0;  // whole vectors of bins, beyond which no lane has a loss
};

size_t excise(const Excision& settings, const Excerpt& input, Sample* output,
              const ExcisionRecord* record) {
    const size_t blocks = excised_blocks(settings, input.count), stride = settings.stride;
    Blocks batch(settings);
    std::vector<char> is_changed(blocks);
    const auto treat = [&](const size_t* some, size_t count) {
        bool is_loud[kLanes] = {};
        batch.look(input, some, count, is_loud);
        if (!std::count(is_loud, is_loud + count, true)) return;
        batch.isolate();
        for (size_t lane = 0; lane < count; ++lane) {
            is_changed[some[lane]] = is_loud[lane];
            if (is_loud[lane]) batch.subtract(lane, some[lane], output, input.count);
        }
        if (record) batch.tabulate();
        for (size_t lane = 0; record && lane < count; ++lane) {
            if (is_loud[lane]) batch.note(lane, some[lane], *record);
        }
    };
    // One sweep, while the samples are in the cache. A block that is always looked at is subtracted
    // before its neighbours, wherever the stream was cut.
    std::vector<size_t> between;
    for (size_t next = 0, copied = 0, treated = 0; next < blocks;) {
        size_t always[kLanes] = {}, count = 0;
        for (; count < kLanes && next < blocks; next += stride) always[count++] = next;
        const size_t needed = std::min((always[count - 1] + 1) * settings.length / 2, input.count);
        std::copy(input.samples + copied, input.samples + needed, output + copied);
        copied = needed;
        treat(always, count);
        for (const size_t* index = always + !always[0]; index < always + count; ++index) {
            const size_t previous = *index - stride;
            for (size_t i = 1; i < stride && (is_changed[previous] || is_changed[*index]); ++i)
                between.push_back(previous + i);
        }
        while (const size_t ready = std::min(kLanes, between.size() - treated)) {
            if (ready < kLanes && next < blocks) break;
            treat(&between[treated], ready);
            treated += ready;
        }
    }
    return std::count(is_changed.begin(), is_changed.end(), true);
}

}  // namespace otfs::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace otfs {

HWY_EXPORT(excise);

size_t excise(const Excision& settings, const Excerpt& input, Sample* output,
              const ExcisionRecord* record) {
    return HWY_DYNAMIC_DISPATCH(excise)(settings, input, output, record);
}

}  // namespace otfs
#endif
