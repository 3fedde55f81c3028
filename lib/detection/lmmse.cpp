#include "gr_otfs_dse/detection/symbol_channel.h"

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <numeric>
#include <optional>
#include <vector>

#include "gr_otfs_dse/common/targets.h"
#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "detection/lmmse.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "detection/symbol_operator-inl.h"

HWY_BEFORE_NAMESPACE();
namespace otfs::HWY_NAMESPACE {

// Of a symbol's energy: about (25 epsilon)^2 in single precision, an empirical margin.
constexpr float kRoundingFloor = 1e-11f;
constexpr size_t kSumBlock = 1024;  // terms summed in single precision before a double takes over

// Writes a tile of subcarriers to a frame: as they are, or as the `columns` of their unitary
// inverse DFT, which saves that transform its own pass over the frame.
class RowWriter {
public:
    RowWriter(const SymbolOperator& channel, size_t symbols, const int64_t* columns, size_t count)
        : channel_(channel), symbols_(symbols), places_(channel.places) {
        if (!columns) return;
        fft_.emplace(channel.width);
        places_.resize(count);
        for (size_t i = 0; i < count; ++i) places_[i] = fft_->plan.places[columns[i]];
    }

    void write(size_t first, Tile values, Tile spare, Sample* frame) const {
        const RowGroup rows(first, symbols_, places_.size());
        if (!fft_) return rows.store(values, places_, 1, frame);
        for (size_t m = 0; m < channel_.width; ++m) spare.set(m, values[channel_.places[m]]);
        fft_->to_places(spare.swapped());
        rows.store(spare, places_, 1 / std::sqrt(static_cast<float>(channel_.width)), frame);
    }

private:
    const SymbolOperator& channel_;
    const size_t symbols_;
    std::vector<uint32_t> places_;
    std::optional<LaneFft> fft_;
};

// Conjugate gradients for least squares, preconditioned by the diagonal D of H^H W^2 H. With the
// residual r = W^2 (y - H (prior + c)) and lambda = regularisation, one step is
//
//   g = H^H r - lambda c        slope = g^H D^-1 g        d = D^-1 g + (slope / previous slope) d
//   length = slope / (|W H d|^2 + lambda |d|^2)        c += length d        r -= length W^2 H d
//
// and lowers the cost by length * slope. A symbol that has finished takes steps of length 0.
class SymbolSolver {
    const SymbolOperator& channel_;
    const LmmseSettings settings_;
    const Tiles tiles_;

public:
    SymbolSolver(const SymbolOperator& channel, const LmmseSettings& settings)
        : channel_(channel), settings_(settings), tiles_(5, channel.width) {}

    // Expects the received symbols in `residual`. Returns the sum of each one's gains.
    Reals solve() const {
        const bool iterates = channel_.count > 1 && settings_.max_iterations > 0;
        const Tile r = residual, x = prior, c = correction, inverse = tiles_[3],
                   h = channel_.terms[0];
        Reals energy = all(0), gain = all(0);
        const auto one_tap = [&](size_t m, Complexes expected) HWY_ATTR
            __attribute__((always_inline)) {
            const Reals trust = channel_.trust(m), direct = trust * power(h[m]);
            Reals leaked = all(0);
            for (size_t q = 1; q < channel_.count; ++q) leaked += power(channel_.terms[q][m]);
            const Reals factor =
                all(1) / hn::MulAdd(trust, leaked, direct + all(settings_.regularisation));
            const Complexes change =
                scaled(trust * factor, conj_times(h[m], minus(r[m], expected)));
            c.set(m, change);
            gain += iterates ? direct / (direct + all(settings_.regularisation)) : direct * factor;
            if (!iterates) return;
            energy = hn::MulAdd(trust, power(r[m]), energy);
            hn::Store(factor, df, inverse.re + m * kLanes);
            x.set(m, plus(x[m], change));
        };
        if (settings_.cancel_prior) {
            expect(x, one_tap);
        } else {
            for (size_t m = 0; m < channel_.width; ++m) one_tap(m, times(h[m], x[m]));
        }
        if (!iterates) return gain;
        float tolerance = settings_.tolerance;
        if (settings_.scale_tolerance) {
            const double total = hn::GetLane(hn::SumOfLanes(df, gain));
            const double mean = usable_gain(total / (kLanes * channel_.width));
            tolerance *= mean * (1 - mean);
        }
        // Steps taken once only rounding errors are left would amplify them.
        iterate(inverse.re, all(kRoundingFloor) * energy, tolerance);
        return gain;
    }

    const Tile residual = tiles_[0], prior = tiles_[1], correction = tiles_[2];

private:
    // A residual needs every term; a step only has to lead about the right way.
    template <typename Sink>
    HWY_INLINE void expect(const Tile x, const Sink sink) const {
        if (!settings_.is_rough || channel_.count != 2) return channel_.forward(x, sink);
        channel_.rough_forward([x](size_t m) HWY_ATTR { return x[m]; }, x, sink);
    }

    template <typename Source, typename Sink>
    HWY_INLINE void forward(const Source source, const Tile x, const Sink sink) const {
        settings_.is_rough ? channel_.rough_forward(source, x, sink)
                           : channel_.forward(source, x, sink);
    }

    template <typename Source, typename Sink>
    HWY_INLINE void adjoint(const Source source, const Tile y, const Sink sink) const {
        settings_.is_rough ? channel_.rough_adjoint(source, y, sink)
                           : channel_.adjoint(source, y, sink);
    }

    void iterate(const float* inverse, Reals rounding, float tolerance) const {
        const Tile r = residual, c = correction, d = prior;
        const Tile gradient = tiles_[4], image = gradient;  // never needed at the same time
        const Reals lambda = all(settings_.regularisation), zero = all(0);
        const Reals enough = all(tolerance * channel_.width);
        expect(prior, [&](size_t m, Complexes expected)
                          HWY_ATTR { r.set(m, scaled(channel_.trust(m), minus(r[m], expected))); });
        auto active = hn::Eq(zero, zero);
        Reals previous = zero, length = zero;
        for (int step = 0; step < settings_.max_iterations; ++step) {
            Reals slope = zero, curvature = zero;
            adjoint(
                [&](size_t m) HWY_ATTR {
                    if (step) r.set(m, scaled_plus(hn::Neg(length), image[m], r[m]));
                    return r[m];
                },
                r,
                [&](size_t m, Complexes matched) HWY_ATTR {
                    if (step) c.set(m, scaled_plus(length, d[m], c[m]));
                    const Complexes g = scaled_plus(hn::Neg(lambda), c[m], matched);
                    const Reals factor = hn::Load(df, inverse + m * kLanes);
                    gradient.set(m, scaled(factor, g));
                    slope = hn::MulAdd(factor, power(g), slope);
                });
            active = hn::And(active, slope > rounding);
            if (hn::AllFalse(df, active)) return;
            const Reals kept = step ? hn::IfThenElseZero(active, slope / previous) : zero;
            forward(
                [&](size_t m) HWY_ATTR {
                    const Complexes direction = scaled_plus(kept, d[m], gradient[m]);
                    d.set(m, direction);
                    curvature = hn::MulAdd(lambda, power(direction), curvature);
                    return direction;
                },
                d,
                [&](size_t m, Complexes seen) HWY_ATTR {
                    image.set(m, scaled(channel_.trust(m), seen));
                    curvature = hn::MulAdd(channel_.trust(m), power(seen), curvature);
                });
            active = hn::And(active, curvature > zero);
            length = hn::IfThenElseZero(active, slope / curvature);
            active = hn::And(active, length * slope >= enough);
            if (hn::AllFalse(df, active)) break;
            previous = slope;
        }
        for (size_t m = 0; m < channel_.width; ++m) c.set(m, scaled_plus(length, d[m], c[m]));
    }
};

void apply_response(const SymbolShape& shape, const Response& response, const Sample* sent,
                    Sample* received) {
    SymbolOperator channel(shape, response, {});
    const Tiles tiles(1, channel.width);
    const Tile x = tiles[0];
    for (size_t first = 0; first < shape.symbols; first += kLanes) {
        const RowGroup rows(first, shape.symbols, channel.width);
        channel.select(rows);
        rows.load(sent, channel.places, x);
        channel.forward(x, [x](size_t m, Complexes value) HWY_ATTR { x.set(m, value); });
        rows.store(x, channel.places, 1, received);
    }
}

void measure_response(const SymbolShape& shape, const Response& response, const Sample* received,
                      const Sample* sent, CellWeights weights, const int64_t* delays, size_t count,
                      Sample* measured) {
    const float* parts = reinterpret_cast<const float*>(sent);
    const size_t cells = shape.symbols * shape.subcarriers;
    float energy = 0;
#pragma omp simd reduction(+ : energy)
    for (size_t i = 0; i < 2 * cells; ++i) energy += parts[i] * parts[i];
    const Reals step = all(1 / std::max(energy / cells, 1e-30f));
    SymbolOperator channel(shape, response, weights);
    const Tiles tiles(2, channel.width);
    const Tile x = tiles[0], y = tiles[1], h = channel.terms[0];
    const RowWriter writer(channel, shape.symbols, delays, count);
    for (size_t first = 0; first < shape.symbols; first += kLanes) {
        const RowGroup rows(first, shape.symbols, channel.width);
        channel.select(rows);
        rows.load(sent, channel.places, x);
        rows.load(received, channel.places, y);
        channel.forward(x, [&](size_t m, Complexes expected) HWY_ATTR {
            y.set(m, scaled_plus(step * channel.trust(m), conj_times(x[m], minus(y[m], expected)),
                                 h[m]));
        });
        writer.write(first, y, x, measured);
    }
}

double solve_lmmse(const SymbolShape& shape, const Response& response, const Sample* received,
                   const Prior& prior, const LmmseSettings& settings, const int64_t* delays,
                   Sample* correction) {
    SymbolOperator channel(shape, response, settings.weights);
    const SymbolSolver solver(channel, settings);
    const RowWriter writer(channel, shape.symbols, delays, channel.width);
    double total = 0;
    for (size_t first = 0; first < shape.symbols; first += kLanes) {
        const RowGroup rows(first, shape.symbols, channel.width);
        channel.select(rows);
        rows.load(received, channel.places, solver.residual);
        if (!prior.is_steady) rows.load(prior.subcarriers, channel.places, solver.prior);
        for (size_t m = 0; prior.is_steady && m < channel.width; ++m) {
            const Sample value = prior.subcarriers[m];
            solver.prior.set(channel.places[m], {all(value.real()), all(value.imag())});
        }
        float gains[kLanes];
        hn::StoreU(solver.solve(), df, gains);
        for (size_t i = 0; i < std::min(kLanes, shape.symbols - first); ++i) total += gains[i];
        writer.write(first, solver.correction, solver.residual, correction);
    }
    return total / (shape.symbols * shape.subcarriers);
}

double lmmse_gain(const Sample* response, size_t count, float regularisation) {
    const float* h = reinterpret_cast<const float*>(response);
    double total = 0;
    for (size_t first = 0; first < count; first += kSumBlock) {
        const size_t last = std::min(count, first + kSumBlock);
        float sum = 0;
#pragma omp simd reduction(+ : sum)
        for (size_t i = first; i < last; ++i) {
            const float power = h[2 * i] * h[2 * i] + h[2 * i + 1] * h[2 * i + 1];
            sum += power / (power + regularisation);
        }
        total += sum;
    }
    return total / count;
}

void add_prior(const Sample* prior, size_t count, Sample* symbols) {
    const float* mean = reinterpret_cast<const float*>(prior);
    float* parts = reinterpret_cast<float*>(symbols);
#pragma omp simd
    for (size_t i = 0; i < 2 * count; ++i) parts[i] += mean[i];
}

}  // namespace otfs::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace otfs {

HWY_EXPORT(apply_response);
HWY_EXPORT(measure_response);
HWY_EXPORT(solve_lmmse);
HWY_EXPORT(lmmse_gain);
HWY_EXPORT(add_prior);

void apply_response(const SymbolShape& shape, const Response& response, const Sample* sent,
                    Sample* received) {
    HWY_DYNAMIC_DISPATCH(apply_response)(shape, response, sent, received);
}

void measure_response(const SymbolShape& shape, const Response& response, const Sample* received,
                      const Sample* sent, CellWeights weights, Sample* measured) {
    measure_delays(shape, response, received, sent, weights, nullptr, 0, measured);
}

void measure_delays(const SymbolShape& shape, const Response& response, const Sample* received,
                    const Sample* sent, CellWeights weights, const int64_t* delays, size_t count,
                    Sample* measured) {
    const auto kernel = HWY_DYNAMIC_DISPATCH(measure_response);
    kernel(shape, response, received, sent, weights, delays, count, measured);
}

double solve_lmmse(const SymbolShape& shape, const Response& response, const Sample* received,
                   const Sample* prior, const LmmseSettings& settings, Sample* correction) {
    const auto kernel = HWY_DYNAMIC_DISPATCH(solve_lmmse);
    return kernel(shape, response, received, {nullptr, prior}, settings, nullptr, correction);
}

double lmmse_gain(const Sample* response, size_t count, float regularisation) {
    return HWY_DYNAMIC_DISPATCH(lmmse_gain)(response, count, regularisation);
}

double equalize(const SymbolShape& shape, const Response& response, const Sample* received,
                const Prior& prior, const LmmseSettings& settings, Sample* symbols) {
    const size_t rows = shape.symbols, width = shape.subcarriers;
    std::vector<int64_t> delays(width);
    std::iota(delays.begin(), delays.end(), 0);
    const auto solve = HWY_DYNAMIC_DISPATCH(solve_lmmse);
    const double found = solve(shape, response, received, prior, settings, delays.data(), symbols);
    const double gain = usable_gain(found);
    dft_columns(symbols, rows, width, false, symbols, 1 / gain);
    HWY_DYNAMIC_DISPATCH(add_prior)(prior.symbols, (prior.is_steady ? 1 : rows) * width, symbols);
    return gain;
}

}  // namespace otfs
#endif
