// The channel matrices H of several symbols, one in each lane, applied through FFTs.
// Included once per instruction set.
#if defined(OTFS_SYMBOL_OPERATOR_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef OTFS_SYMBOL_OPERATOR_INL_H
#undef OTFS_SYMBOL_OPERATOR_INL_H
#else
#define OTFS_SYMBOL_OPERATOR_INL_H
#endif

#include "gr_otfs_dse/estimation/symbol_response.h"
#include "waveform/lane_fft-inl.h"

HWY_BEFORE_NAMESPACE();
namespace otfs::HWY_NAMESPACE {

// Subcarriers lie in its tiles in ascending frequency. Each product takes its input from
// `source(m)` and hands its output to `sink(m, value)`, once for each subcarrier m, so that the
// caller's own arithmetic needs no pass over memory.
class SymbolOperator {
public:
    SymbolOperator(const SymbolShape& shape, const Sample* response, const float* weights)
        : count(shape.terms),
          width(shape.subcarriers),
          terms(shape.terms, width),
          places(width),
          shape_(shape),
          response_(response),
          weights_(weights),
          fft_(shape.points),
          work_(3, shape.points),
          trust_(1, width),
          polynomials_(shape.terms * shape.points) {
        for (size_t m = 0; m < width; ++m)
            places[m] = m < (width + 1) / 2 ? m + width / 2 : m - (width + 1) / 2;
        for (size_t at = shape.points; at < polynomials_.size(); at += shape.points) {
            for (size_t t = 0; t < shape.points; ++t) {
                polynomials_[at + fft_.plan.places[t]] = shape.polynomials[at + t] / shape.points;
            }
        }
    }

    void select(const RowGroup& rows) {
        for (size_t q = 0; q < count; ++q)
            rows.load(response_ + q * shape_.symbols * width, places, terms[q]);
        for (size_t lane = 0; weights_ && lane < kLanes; ++lane) {
            const float* row = weights_ + rows.starts[lane];
            for (size_t m = 0; m < width; ++m) trust_[0].from(places[m]).re[lane] = row[m] * row[m];
        }
    }

    // The squared weight.
    HWY_INLINE Reals trust(size_t m) const { return weights_ ? trust_[0][m].re : all(1); }

    // H x = H_0 x + the inter-carrier interference of the terms q > 0. `x` must hold what `source`
    // has returned.
    template <typename Source, typename Sink>
    HWY_INLINE void forward(const Source source, const Tile x, const Sink sink) const {
        const size_t size = width, points = shape_.points;
        const Tile sum = work_[0], other = work_[1], diagonal = terms[0];
        if (count == 1) {
            for (size_t m = 0; m < size; ++m) sink(m, times(diagonal[m], source(m)));
            return;
        }
        const Tile slope = terms[1];
        for (size_t m = 0; m < size; ++m) sum.set(m, times(slope[m], source(m)));
        to_time(sum);
        if (count == 2) weigh(1, sum, sum);
        for (size_t q = 2; q < count; ++q) {
            const Tile term = terms[q];
            for (size_t m = 0; m < size; ++m) other.set(m, times(term[m], x[m]));
            to_time(other);
            const float *first = polynomial(1), *own = polynomial(q);
            for (size_t t = 0; t < points; ++t) {
                sum.set(t, scaled_plus(all(own[t]), other[t],
                                       q == 2 ? scaled(all(first[t]), sum[t]) : sum[t]));
            }
        }
        fft_.from_places(sum);
        for (size_t m = 0; m < size; ++m) sink(m, plus(sum[m], times(diagonal[m], x[m])));
    }

    template <typename Sink>
    HWY_INLINE void forward(const Tile x, const Sink sink) const {
        forward([x](size_t m) HWY_ATTR { return x[m]; }, x, sink);
    }

    // H^H y, for more than one term. `y` must hold what `source` has returned.
    template <typename Source, typename Sink>
    HWY_INLINE void adjoint(const Source source, const Tile y, const Sink sink) const {
        const size_t size = width;
        const Tile time = work_[0], other = work_[1], higher = work_[2];
        for (size_t m = 0; m < size; ++m) time.set(m, source(m));
        to_time(time);
        const bool has_higher = count > 2;
        for (size_t q = 2; q < count; ++q) {
            const Tile term = terms[q], spectrum = q == 2 ? higher : other;
            weigh(q, time, spectrum);
            fft_.from_places(spectrum);
            for (size_t m = 0; m < size; ++m) {
                const Complexes part = conj_times(term[m], spectrum[m]);
                higher.set(m, q == 2 ? part : plus(part, higher[m]));
            }
        }
        weigh(1, time, time);
        fft_.from_places(time);
        const Tile diagonal = terms[0], slope = terms[1];
        for (size_t m = 0; m < size; ++m) {
            const Complexes sum =
                plus(conj_times(diagonal[m], y[m]), conj_times(slope[m], time[m]));
            sink(m, has_higher ? plus(sum, higher[m]) : sum);
        }
    }

    const size_t count, width;
    const Tiles terms;
    std::vector<uint32_t> places;

private:
    const float* polynomial(size_t q) const { return &polynomials_[q * shape_.points]; }

    void to_time(Tile band) const {
        band.clear(width, shape_.points);
        fft_.to_places(band.swapped());
    }

    void weigh(size_t q, Tile time, Tile weighted) const {
        const float* weight = polynomial(q);
        for (size_t t = 0, points = shape_.points; t < points; ++t)
            weighted.set(t, scaled(all(weight[t]), time[t]));
    }

    const SymbolShape shape_;
    const Sample* response_;
    const float* weights_;
    const LaneFft fft_;
    const Tiles work_, trust_;
    std::vector<float> polynomials_;  // in the order of the transform's places
};

}  // namespace otfs::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();
#endif
