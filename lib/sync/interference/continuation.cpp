#include "gr_otfs_dse/sync/continuation.h"

#include <algorithm>
#include <cmath>
#include <map>
#include <numeric>
#include <vector>

#include "gr_otfs_dse/common/statistics.h"
#include "gr_otfs_dse/common/targets.h"
#include "gr_otfs_dse/sync/excision.h"
#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "sync/interference/continuation.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "sync/interference/powers-inl.h"
#include "waveform/lane_fft-inl.h"

HWY_BEFORE_NAMESPACE();
namespace otfs::HWY_NAMESPACE {

using Precise = std::vector<std::complex<double>>;

// E x[i + k] conj(x[i]), which spans too many decibels for single precision.
Precise correlation_of(const float* density, size_t length, size_t order) {
    thread_local std::map<size_t, Precise> known;
    Precise& turns = known[length];
    while (turns.size() < length) turns.push_back(std::polar(1.0, 2 * kPi * turns.size() / length));
    std::vector<double> re, im, turn_re, turn_im;
    for (size_t i = 0; i < length; ++i) {
        if (density[i] == 0) continue;
        re.push_back(double{density[i]} / length);
        turn_re.push_back(turns[i].real()), turn_im.push_back(turns[i].imag());
    }
    im.resize(re.size());
    Precise correlation;
    while (correlation.size() <= order) {
        double real = correlation.empty(), imag = 0;
#pragma omp simd reduction(+ : real, imag)
        for (size_t i = 0; i < re.size(); ++i) {
            const double x = re[i], y = im[i];
            real += x, imag += y;
            re[i] = x * turn_re[i] - y * turn_im[i], im[i] = x * turn_im[i] + y * turn_re[i];
        }
        correlation.emplace_back(real, imag);
    }
    return correlation;
}

// The a for which the prediction error is sum_k a[k] x[i - k], with a[0] = 1.
Precise error_filter(const Precise& correlation) {
    const size_t order = correlation.size() - 1;
    Precise a(order + 1), before(order + 1);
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
    return a;
}

void predict(const Precise& a, const Sample* history, size_t count, Sample* output) {
    const size_t order = a.size() - 1, padded = order + kLanes;
    std::vector<float> taps(2 * padded), line(2 * (padded + count));
    float *tr = taps.data(), *ti = tr + padded, *re = line.data(), *im = re + padded + count;
    // tr[kLanes + order - k] is for lag k, and longer lags have 0.
    for (size_t k = 0; k < order; ++k) {
        tr[kLanes + k] = -a[order - k].real(), ti[kLanes + k] = -a[order - k].imag();
        re[k] = history[k].real(), im[k] = history[k].imag();
    }
    // nearby[kLanes + k] is for lag k, and shorter lags have 0.
    float nearby_re[2 * kLanes] = {}, nearby_im[2 * kLanes] = {};
    for (size_t k = 1; k < kLanes; ++k)
        nearby_re[kLanes + k] = tr[padded - k], nearby_im[kLanes + k] = ti[padded - k];
    // Once the prediction has died away, denormal numbers would make it slow.
    constexpr float kSmallest = 1e-15f;
    // A vector of outputs takes what is already known, and then what each adds to the later ones.
    for (size_t i = 0; i < count; i += kLanes) {
        Complexes sum = {all(0), all(0)};
        for (size_t k = 0; k < order; ++k) {
            sum = plus(sum, times({all(tr[kLanes + k]), all(ti[kLanes + k])},
                                  {hn::LoadU(df, re + i + k), hn::LoadU(df, im + i + k)}));
        }
        sum = {hn::IfThenZeroElse(hn::Abs(sum.re) < all(kSmallest), sum.re),
               hn::IfThenZeroElse(hn::Abs(sum.im) < all(kSmallest), sum.im)};
        for (size_t lane = 0; lane + 1 < kLanes; ++lane) {
            const auto pick = hn::IndicesFromVec(df, hn::Set(hn::ScalableTag<int32_t>(), lane));
            sum = plus(
                sum, times({hn::TableLookupLanes(sum.re, pick), hn::TableLookupLanes(sum.im, pick)},
                           {hn::LoadU(df, nearby_re + kLanes - lane),
                            hn::LoadU(df, nearby_im + kLanes - lane)}));
        }
        hn::StoreU(sum.re, df, re + order + i);
        hn::StoreU(sum.im, df, im + order + i);
    }
    for (size_t i = 0; i < count; ++i) output[i] = {re[order + i], im[order + i]};
}

void extrapolate(const float* density, size_t length, size_t order, const Sample* samples,
                 size_t count, Sample* before, Sample* after) {
    Precise a = error_filter(correlation_of(density, length, order));
    predict(a, samples + count - order, length / 2, after);
    for (auto& tap : a) tap = std::conj(tap);  // backwards in time
    std::vector<Sample> history(order);
    std::reverse_copy(samples, samples + order, history.begin());
    predict(a, history.data(), length / 2, before);
    std::reverse(before, before + length / 2);
}

// The state of `inpaint`. Rows are transformed in lanes and unscaled, and the factors are gathered
// in few places. A "group" is as many rows as there are lanes.
class Inpainter {
public:
    Inpainter(const Inpainting& shape, const Sample* seen, const Factors& trust)
        : shape_(shape),
          seen_(seen),
          trust_(trust),
          fine_(shape.bins),
          coarse_(shape.coarse),
          tiles_(1, shape.bins),
          tile_(tiles_[0]),
          holes_(trust.rows > 1 ? (shape.rows + kLanes - 1) / kLanes : 1, shape.coarse),
          taps_(shape.width) {
        std::iota(taps_.begin(), taps_.end(), 0);
        std::vector<size_t> holed;  // the first row of each group that needs `note_holes`
        for (size_t first = 0; first < shape.rows; first += kLanes) {
            const size_t count = std::min(trust.rows, std::min(kLanes, shape.rows - first));
            is_doubted_.push_back(otfs::mean_of(trust.row(first), count * trust.columns) != 1);
            if (is_doubted_.back() && trust.columns > 1 && (trust.rows > 1 || !first))
                holed.push_back(first);
        }
        for (size_t i = 0; i < holed.size(); i += 2)
            note_holes(holed[i], holed[std::min(i + 1, holed.size() - 1)]);
    }

    // Holes that all rows share commute with F, so the steps then stay among the Doppler bins.
    void iterate(const float* thresholds, size_t count, float over_median, Sample* filled,
                 Sample* model) const {
        const size_t rows = shape_.rows, width = shape_.width, size = rows * width;
        const bool is_steady = trust_.rows == 1;
        const auto transform = [=](const Sample* from, bool inverse, Sample* to) {
            otfs::dft_columns(from, rows, width, inverse, to);
        };
        std::vector<Sample> spectrum(size);
        transform(seen_, false, spectrum.data());
        std::vector<float> floors(size + kLanes);
        const float highest = find_floors(spectrum.data(), over_median, floors.data());
        for (size_t step = 0; step < count; ++step) {
            if (step && !is_steady) transform(filled, false, filled);
            keep_above(step ? filled : spectrum.data(), floors.data(), thresholds[step] * highest,
                       model);
            if (!is_steady) transform(model, true, model);
            fill(is_steady ? spectrum.data() : seen_, model, filled);
        }
        if (is_steady) transform(filled, true, filled), transform(model, true, model);
    }

private:
    // Gives each cell its delay bin's floor, and returns the highest power.
    float find_floors(const Sample* spectrum, float over_median, float* floors) const {
        const size_t rows = shape_.rows, width = shape_.width, used = std::min<size_t>(rows, 32);
        write_powers(spectrum, rows * width, floors);
        float highest = 0;
#pragma omp simd reduction(max : highest)
        for (size_t i = 0; i < rows * width; ++i)
            highest = highest > floors[i] ? highest : floors[i];
        std::vector<float> medians(width + kLanes);
        for (size_t i = 0; i < width; i += kLanes) {
            const Reals median = lane_medians(used, [&](size_t k) HWY_ATTR {
                return hn::LoadU(df, floors + k * rows / used * width + i);
            });
            hn::StoreU(all(over_median) * median, df, &medians[i]);
        }
        std::copy_n(medians.begin(), width, floors);
        for (size_t k = 1; k < rows; ++k) std::copy_n(floors, width, floors + k * width);
        return highest;
    }

    void keep_above(const Sample* spectrum, const float* floors, float least, Sample* kept) const {
        for (size_t i = 0, size = shape_.rows * shape_.width; i < size; i += kLanes) {
            const Complexes value = load_some(spectrum + i, size - i);
            const auto is_kept = power(value) > hn::Max(hn::LoadU(df, floors + i), all(least));
            store_some(
                {hn::IfThenElseZero(is_kept, value.re), hn::IfThenElseZero(is_kept, value.im)},
                size - i, kept + i);
        }
    }

    Tile holes(size_t first) const { return holes_[trust_.rows > 1 ? first / kLanes : 0]; }

    // 1 - trust, with its delays cut to what the coarse grid holds, at that grid's places. It is
    // real, so two groups share the transforms.
    void note_holes(size_t first, size_t second) const {
        const size_t bins = shape_.bins, coarse = shape_.coarse;
        for (const auto& [row, part] : {std::pair(first, tile_.re), std::pair(second, tile_.im)}) {
            RowGroup(row, trust_.rows, bins)
                .read(trust_.values, bins, [part = part](size_t m, Reals trust) HWY_ATTR {
                    hn::Store(all(1) - trust, df, part + m * Tile::kStep);
                });
        }
        fine_.to_places(tile_.swapped());
        const Tile hole = holes(first), other = holes(second);
        const auto at = [&](size_t delay) HWY_ATTR { return tile_[fine_.plan.places[delay]]; };
        for (size_t i = 0; i < coarse; ++i) {
            const Complexes late = at(2 * i <= coarse ? i : i + bins - coarse),
                            early = at(2 * i < coarse ? i : i + bins - coarse);
            hole.set(i, scaled(all(0.5f / (bins * coarse)), plus(late, early)));
        }
        coarse_.to_places(hole);
        for (size_t i = 0; second != first && i < coarse; ++i) other.swapped().set(i, hole[i]);
    }

    static bool is_empty(const Sample* cells, size_t count) {
        for (size_t i = 0; i < count; i += kLanes) {
            if (!hn::AllTrue(df, power(load_some(cells + i, count - i)) == all(0))) return false;
        }
        return true;
    }

    void fill(const Sample* seen, const Sample* model, Sample* filled) const {
        const size_t width = shape_.width;
        for (size_t first = 0; first < shape_.rows; first += kLanes) {
            const size_t at = first * width, count = width * std::min(kLanes, shape_.rows - first);
            if (!is_doubted_[first / kLanes] || is_empty(model + at, count)) {
                std::copy_n(seen + at, count, filled + at);
                continue;
            }
            pass_holes(first, model, filled);
            float* y = reinterpret_cast<float*>(filled + at);
            const float* x = reinterpret_cast<const float*>(seen + at);
#pragma omp simd
            for (size_t i = 0; i < 2 * count; ++i) y[i] += x[i];
        }
    }

    // D ((1 - trust) D^H model), for one group.
    void pass_holes(size_t first, const Sample* model, Sample* output) const {
        const size_t width = shape_.width, coarse = shape_.coarse;
        if (trust_.columns == 1) {
            for (size_t n = first; n < std::min(first + kLanes, shape_.rows); ++n) {
                const float doubt = 1 - *trust_.row(n);
                for (size_t i = n * width; i < (n + 1) * width; ++i) output[i] = doubt * model[i];
            }
            return;
        }
        const RowGroup group(first, shape_.rows, width);
        const Tile hole = holes(first);
        tile_.clear(width, coarse);
        group.load(model, taps_, tile_);
        coarse_.to_places(tile_);
        for (size_t i = 0; i < coarse; ++i) tile_.set(i, scaled(hole[i].re, tile_[i]));
        coarse_.from_places(tile_.swapped());
        group.store(tile_, taps_, 1, output);
    }

    const Inpainting shape_;
    const Sample* seen_;
    const Factors trust_;
    const LaneFft fine_, coarse_;
    const Tiles tiles_;
    const Tile tile_;
    const Tiles holes_;             // for each group, or one if all are alike
    std::vector<uint32_t> taps_;    // places in a tile
    std::vector<bool> is_doubted_;  // for each group
};

void inpaint(const Inpainting& shape, const Sample* seen, const Factors& trust,
             const float* thresholds, size_t steps, float over_median, Sample* filled,
             Sample* model) {
    Inpainter(shape, seen, trust).iterate(thresholds, steps, over_median, filled, model);
}

}  // namespace otfs::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace otfs {

HWY_EXPORT(extrapolate);
HWY_EXPORT(inpaint);

void extrapolate(const float* density, size_t length, size_t order, const Sample* samples,
                 size_t count, Sample* before, Sample* after) {
    HWY_DYNAMIC_DISPATCH(extrapolate)(density, length, order, samples, count, before, after);
}

void inpaint(const Inpainting& shape, const Sample* seen, const Factors& trust,
             const float* thresholds, size_t steps, float over_median, Sample* filled,
             Sample* model) {
    HWY_DYNAMIC_DISPATCH(inpaint)
    (shape, seen, trust, thresholds, steps, over_median, filled, model);
}

}  // namespace otfs
#endif
