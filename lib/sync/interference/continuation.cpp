#include "gr_otfs_dse/sync/continuation.h"

#include <algorithm>
#include <cmath>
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
    const size_t padded = order + kLanes;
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
        for (size_t first = 0; first < shape.rows; first += kLanes) {
            const size_t count = std::min(trust.rows, std::min(kLanes, shape.rows - first));
            if (otfs::mean_of(trust.row(first), count * trust.columns) == 1) continue;
            doubted_.push_back(first);
            if (trust.rows > 1 || !first) note_holes(first, count);
        }
    }

    void iterate(const float* thresholds, size_t count, float over_median, Sample* filled,
                 Sample* model) const {
        const size_t rows = shape_.rows, width = shape_.width, size = rows * width;
        std::copy_n(seen_, size, filled);
        std::vector<float> powers(size), floors(width), column(rows);
        Sample* spectrum = model;
        float highest = 0;
        for (size_t step = 0; step < count; ++step) {
            otfs::dft_columns(filled, rows, width, false, spectrum);
            write_powers(spectrum, size, powers.data());
            if (!step) {
                highest = *std::max_element(powers.begin(), powers.end());
                for (size_t i = 0; i < width; ++i) {
                    for (size_t k = 0; k < rows; ++k) column[k] = powers[k * width + i];
                    floors[i] = over_median * rough_median(column.data(), rows, 32);
                }
            }
            const float least = thresholds[step] * highest;
            for (size_t k = 0; k < rows; ++k) {
                float* p = powers.data() + k * width;
#pragma omp simd
                for (size_t i = 0; i < width; ++i)
                    p[i] = (p[i] > least) & (p[i] > floors[i]) ? 1.f : 0.f;
            }
            scale(spectrum, powers.data(), size, spectrum);
            otfs::dft_columns(spectrum, rows, width, true, model);
            fill_coarsely(model, filled);
        }
    }

private:
    Tile holes(size_t first) const { return holes_[trust_.rows > 1 ? first / kLanes : 0]; }

    // 1 - trust, with its delays cut to what the coarse grid holds, at that grid's places.
    void note_holes(size_t first, size_t count) const {
        const size_t bins = shape_.bins, coarse = shape_.coarse;
        const Tile hole = holes(first);
        if (trust_.columns == 1) {
            float doubts[kLanes] = {};
            for (size_t i = 0; i < kLanes; ++i)
                doubts[i] = (1 - *trust_.row(first + std::min(i, count - 1))) / coarse;
            for (size_t i = 0; i < coarse; ++i) hole.set(i, {hn::LoadU(df, doubts), all(0)});
            return;
        }
        RowGroup(0, count, bins).read(trust_.row(first), bins, [&](size_t m, Reals trust) HWY_ATTR {
            tile_.set(m, {all(1) - trust, all(0)});
        });
        fine_.to_places(tile_.swapped());
        for (size_t i = 0; i < coarse; ++i) {
            const size_t delay = i < (coarse + 1) / 2 ? i : i + bins - coarse;
            hole.set(i, scaled(all(1.f / (bins * coarse)), tile_[fine_.plan.places[delay]]));
        }
        coarse_.to_places(hole);
    }

    void fill_coarsely(const Sample* model, Sample* filled) const {
        const size_t width = shape_.width, coarse = shape_.coarse;
        for (const size_t first : doubted_) {
            const RowGroup group(first, shape_.rows, width);
            const Tile hole = holes(first);
            tile_.clear(width, coarse);
            group.load(model, taps_, tile_);
            coarse_.to_places(tile_);
            for (size_t i = 0; i < coarse; ++i) tile_.set(i, scaled(hole[i].re, tile_[i]));
            coarse_.from_places(tile_.swapped());
            group.store(tile_, taps_, 1, filled);
            float* y = reinterpret_cast<float*>(filled + first * width);
            const float* seen = reinterpret_cast<const float*>(seen_ + first * width);
            const size_t count = 2 * width * std::min(kLanes, shape_.rows - first);
#pragma omp simd
            for (size_t i = 0; i < count; ++i) y[i] += seen[i];
        }
    }

    const Inpainting shape_;
    const Sample* seen_;
    const Factors trust_;
    const LaneFft fine_, coarse_;
    const Tiles tiles_;
    const Tile tile_;
    const Tiles holes_;            // for each group, or one if all are alike
    std::vector<uint32_t> taps_;   // places in a tile
    std::vector<size_t> doubted_;  // the first row of each such group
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

HWY_EXPORT(predict);
HWY_EXPORT(inpaint);

void predict(const std::complex<double>* correlation, size_t order, const Sample* history,
             size_t count, Sample* output) {
    HWY_DYNAMIC_DISPATCH(predict)(correlation, order, history, count, output);
}

void inpaint(const Inpainting& shape, const Sample* seen, const Factors& trust,
             const float* thresholds, size_t steps, float over_median, Sample* filled,
             Sample* model) {
    HWY_DYNAMIC_DISPATCH(inpaint)
    (shape, seen, trust, thresholds, steps, over_median, filled, model);
}

}  // namespace otfs
#endif
