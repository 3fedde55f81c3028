// The channel matrices H of several symbols, one in each lane, applied through FFTs.
// Included once per instruction set.
#if defined(OTFS_SYMBOL_OPERATOR_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef OTFS_SYMBOL_OPERATOR_INL_H
#undef OTFS_SYMBOL_OPERATOR_INL_H
#else
#define OTFS_SYMBOL_OPERATOR_INL_H
#endif

#include "gr_otfs_dse/detection/symbol_channel.h"
#include "detection/path_diagonal-inl.h"
#include "waveform/lane_fft-inl.h"

HWY_BEFORE_NAMESPACE();
namespace otfs::HWY_NAMESPACE {

// (sqrt(3) / pi) sum over k > 0 of u[-k] / k, for the values u pushed so far. 1 / k is taken as
// three decaying exponentials, whose least-squares fit leaves an error of -33 dB.
class RampTail {
public:
    HWY_INLINE RampTail() : near_{all(0), all(0)}, middle_(near_), far_(near_) {}

    HWY_INLINE void push(Complexes value) {
        near_ = scaled_plus(all(0.33020f), near_, value);
        middle_ = scaled_plus(all(0.84604f), middle_, value);
        far_ = scaled_plus(all(0.98455f), far_, value);
    }
    HWY_INLINE Complexes sum() const {
        return scaled_plus(all(0.36595f), near_,
                           scaled_plus(all(0.15940f), middle_, scaled(all(0.02513f), far_)));
    }

private:
    Complexes near_, middle_, far_;
};

// Subcarriers lie in its tiles in ascending frequency. Each product takes its input from
// `source(m)` and hands its output to `sink(m, value)`, once for each subcarrier m, so that the
// caller's own arithmetic needs no pass over memory.
class SymbolOperator {
public:
    SymbolOperator(const SymbolShape& shape, const Response& response, CellWeights weights)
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
          polynomials_(shape.terms * shape.points),
          spectra_(hwy::AllocateAligned<float>(2 * (width + kBlock) * response.rank + 1)),
          functions_(3, response.rank) {
        if (!spectra_) throw std::bad_alloc();
        if (response.functions) pack_spectra();
        if (!response.values) paths_.emplace(shape, response.paths);
        for (size_t m = 0; m < width; ++m)
            places[m] = m < (width + 1) / 2 ? m + width / 2 : m - (width + 1) / 2;
        for (size_t m = 0; weights.is_steady && m < width; ++m)
            hn::Store(all(weights.values[m] * weights.values[m]), df, trust_[0].from(places[m]).re);
        for (size_t at = shape.points; at < polynomials_.size(); at += shape.points) {
            for (size_t t = 0; t < shape.points; ++t) {
                polynomials_[at + fft_.plan.places[t]] = shape.polynomials[at + t] / shape.points;
            }
        }
    }

    void select(const RowGroup& rows) {
        for (size_t q = 0; q < count;) {
            if (paths_) {
                paths_->write(rows.starts[0] / width, terms[q++]);
            } else if (!response_.functions) {
                rows.load(response_.values + q * shape_.symbols * width, places, terms[q]);
                ++q;
            } else {
                q += count - q == 1   ? synthesise<1>(rows, q)
                     : count - q == 3 ? synthesise<3>(rows, q)
                                      : synthesise<2>(rows, q);
            }
        }
        if (!weights_.values || weights_.is_steady) return;
        rows.read(weights_.values, width, [this](size_t m, Reals weight) HWY_ATTR {
            hn::Store(weight * weight, df, trust_[0].from(places[m]).re);
        });
    }

    // The squared weight.
    HWY_INLINE Reals trust(size_t m) const { return weights_.values ? trust_[0][m].re : all(1); }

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

    // `forward` and `adjoint` for the terms 0 and 1 alone, by recursions in place of FFTs.
    template <typename Source, typename Sink>
    HWY_INLINE void rough_forward(const Source source, const Tile x, const Sink sink) const {
        const Tile diagonal = terms[0], slope = terms[1];
        spread_by_ramp([&](size_t m) HWY_ATTR { return times(slope[m], source(m)); },
                       [&](size_t m, Complexes leaked)
                           HWY_ATTR { sink(m, plus(leaked, times(diagonal[m], x[m]))); });
    }

    template <typename Source, typename Sink>
    HWY_INLINE void rough_adjoint(const Source source, const Tile y, const Sink sink) const {
        const Tile diagonal = terms[0], slope = terms[1];
        spread_by_ramp(source, [&](size_t m, Complexes leaked) HWY_ATTR {
            sink(m, plus(conj_times(diagonal[m], y[m]), conj_times(slope[m], leaked)));
        });
    }

    const size_t count, width;
    const Tiles terms;
    std::vector<uint32_t> places;

private:
    static constexpr size_t kBlock = HWY_TARGET == HWY_AVX3 ? 8 : 4;  // fills half the registers

    // As [blocks, rank, kBlock], the order in which `synthesise` reads them.
    void pack_spectra() {
        float* target = spectra_.get();
        for (size_t m = 0; m < width; m += kBlock) {
            for (size_t j = 0; j < response_.rank; ++j, target += 2 * kBlock) {
                const Sample* source = response_.values + j * width + m;
                if (m + kBlock <= width) {
                    std::memcpy(target, source, kBlock * sizeof(Sample));
                } else {
                    std::fill_n(target, 2 * kBlock, 0.f);
                    std::memcpy(target, source, (width - m) * sizeof(Sample));
                }
            }
        }
    }

    // Several terms at once share the loads of the spectra. Returns their number.
    template <size_t kTerms>
    size_t synthesise(const RowGroup& rows, size_t first) const {
        constexpr size_t kPart = kTerms > 1 ? kBlock / 2 : kBlock;
        const size_t rank = response_.rank;
        float* functions[kTerms];  // each [rank, lanes]
        for (size_t q = 0; q < kTerms; ++q) {
            functions[q] = functions_[q].re;
            for (size_t lane = 0; lane < kLanes; ++lane) {
                const size_t symbol = (first + q) * shape_.symbols + rows.starts[lane] / width;
                const float* row = response_.functions + symbol * rank;
                for (size_t j = 0; j < rank; ++j) functions[q][j * kLanes + lane] = row[j];
            }
        }
        for (size_t m = 0; m < width; m += kPart) {
            const float* spectra = spectra_.get() + 2 * (m / kBlock * kBlock * rank + m % kBlock);
            Reals sums[kTerms][2 * kPart];
#pragma GCC unroll 24
            for (size_t i = 0; i < 2 * kPart * kTerms; ++i) sums[i % kTerms][i / kTerms] = all(0);
            for (size_t j = 0; j < rank; ++j, spectra += 2 * kBlock) {
#pragma GCC unroll 24
                for (size_t i = 0; i < 2 * kPart * kTerms; ++i) {
                    const Reals function = hn::Load(df, functions[i % kTerms] + j * kLanes);
                    Reals& sum = sums[i % kTerms][i / kTerms];
                    sum = hn::MulAdd(function, all(spectra[i / kTerms]), sum);
                }
            }
#pragma GCC unroll 12
            for (size_t i = 0; i < kPart * kTerms; ++i) {
                const size_t q = i % kTerms, k = i / kTerms;
                if (m + k < width)
                    terms[first + q].set(places[m + k], {sums[q][2 * k], sums[q][2 * k + 1]});
            }
        }
        return kTerms;
    }

    // DFT(p_1 IDFT(u))[m] is about sqrt(3) sum over k != 0 of u[m - k] (j / (pi k) - 1 / points).
    template <typename Source, typename Sink>
    HWY_INLINE void spread_by_ramp(const Source source, const Sink sink) const {
        const Tile values = work_[0], from_below = work_[1];
        RampTail below, above;
        Complexes total{all(0), all(0)};
        for (size_t m = 0, size = width; m < size; ++m) {
            const Complexes value = source(m);
            values.set(m, value);
            from_below.set(m, below.sum());
            below.push(value);
            total = plus(total, value);
        }
        const Complexes common = scaled(all(-std::sqrt(3.f) / shape_.points), total);
        for (size_t m = width; m--;) {
            const Complexes value = values[m], sum = minus(from_below[m], above.sum());
            above.push(value);
            sink(m, Complexes{common.re - sum.im, common.im + sum.re});
        }
    }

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
    const Response response_;
    const CellWeights weights_;
    const LaneFft fft_;
    const Tiles work_, trust_;
    std::vector<float> polynomials_;  // in the order of the transform's places
    const hwy::AlignedFreeUniquePtr<float[]> spectra_;
    const Tiles functions_;
    std::optional<PathDiagonal> paths_;
};

}  // namespace otfs::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();
#endif
