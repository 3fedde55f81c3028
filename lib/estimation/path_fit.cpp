#include "gr_otfs_dse/estimation/path_fit.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdint>
#include <utility>
#include <vector>

#include "gr_otfs_dse/common/targets.h"
#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "estimation/path_fit.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "gr_otfs_dse/estimation/matrices.h"
#include "common/split-inl.h"
#include "estimation/path_model-inl.h"
#include "waveform/lane_fft-inl.h"

HWY_BEFORE_NAMESPACE();
namespace otfs::HWY_NAMESPACE {

// Weighs |z[l] + z[l + 1]|^2 against |z[l]|^2. Chosen between 1/2, which is fair to noise, and
// pi^2 / 16 = 0.62, which restores the peak of a sinc pulse midway between two columns.
constexpr float kPairWeight = 0.55f;
constexpr double kDelayStep = 0.125;  // columns; costs a sinc pulse at most 0.06 dB before the fit

// Empirical, trading time for accuracy: the fit ends after kMaxSteps, or once a step would remove
// less than kTolerance of one cell's residual energy, which is about the noise variance.
constexpr int kMaxSteps = 20;
constexpr double kTolerance = 0.3;
// The factor is Marquardt's. The rest is empirical: start near Gauss-Newton, since the search has
// come close, and after a rejected step skip the dampings too small to change it.
constexpr double kDampingFactor = 10, kFirstDamping = 1e-4, kMinDamping = 1e-6;
constexpr double kMinDampingAfterRejection = 0.03;
constexpr double kRidge = 1e-9;  // relative; keeps the matrix definite if a gain is 0

// After a step that gains `trusted_share` of what was predicted, the damping falls by `relaxation`.
struct Schedule {
    double tolerance, relaxation, trusted_share;
};
constexpr Schedule kFull{kTolerance, kDampingFactor, -INFINITY};
// For a receiver that must keep up. Between the pursuit's steps it is enough to leave less than a
// new atom must have, about 16. Relaxing gently keeps close atoms from alternating between good and
// rejected steps. Together they save a third of the time in EVA on preset `narrow`.
constexpr Schedule kInterim{8, 3, 0.75}, kClosing{kTolerance, 3, 0.75};

// Finds the strongest cell of the columns' Doppler spectra, which are taken at half bins.
class Search {
public:
    explicit Search(const PathModel& model)
        : bins(2 * model.dictionary.symbols),
          width_(model.width),
          fft_(bins),
          tiles_(1, bins),
          spectrum_(bins * (width_ + kLanes)) {}

    // The bin and column of the strongest cell: alone, or summed with the next column for a path
    // that lies between them. A group of columns with too little energy for it is left out.
    std::pair<size_t, size_t> strongest(const Split& residual) const {
        const size_t groups = width_ / kLanes;
        std::vector<std::pair<float, size_t>> bounds;
        for (size_t l = 0; l < width_; l += kLanes) bounds.emplace_back(bound(residual, l), l);
        std::sort(bounds.rbegin(), bounds.rend());
        std::vector<char> is_ready(groups + 1);
        is_ready[groups] = true;
        std::pair<size_t, size_t> best;
        float top = 0;
        for (const auto& [most, l] : bounds) {
            if (most < top) break;
            for (const size_t first : {l, l + kLanes}) {
                if (!std::exchange(is_ready[first / kLanes], true)) transform(residual, first);
            }
            for (size_t bin = 0; bin < bins; ++bin) {
                const Reals scores = score(bin, l);
                if (hn::AllFalse(df, scores > all(top))) continue;
                const Reals highest = hn::MaxOfLanes(df, scores);
                top = hn::GetLane(highest);
                best = {bin, l + std::max<intptr_t>(hn::FindFirstTrue(df, scores == highest), 0)};
            }
        }
        return best;
    }

    // One bin of each column.
    Split spectrum_at(const Split& residual, size_t bin) const {
        Split turns(bins / 2), row(width_);
        fill_ramp(turns, 1, -2 * kPi * bin / bins);
        for (size_t l = 0; l < width_; l += kLanes) {
            Complexes sum{all(0), all(0)};
            for (size_t n = 0, cell = l; n < bins / 2; ++n, cell += width_)
                sum = plus(sum, times(cells(residual, cell), {all(turns.re[n]), all(turns.im[n])}));
            hn::Store(sum.re, df, row.re + l);
            hn::Store(sum.im, df, row.im + l);
        }
        return row;
    }

    const size_t bins;

private:
    static HWY_INLINE Complexes cells(const Split& values, size_t first) {
        return {hn::LoadU(df, values.re + first), hn::LoadU(df, values.im + first)};
    }

    // No score of the group exceeds this, since |z|^2 is at most N times its column's energy.
    float bound(const Split& residual, size_t l) const {
        Reals alone = all(0), paired = all(0);
        // The last column's neighbour is 0, where the next row begins.
        const auto has_next = hn::FirstN(df, std::min(kLanes, width_ - l - 1));
        for (size_t cell = l; cell < residual.size; cell += width_) {
            const Complexes own = cells(residual, cell);
            alone += power(own), paired += power(plus(own, cells(residual, cell + 1)));
        }
        const Reals most = hn::Max(alone, hn::IfThenElseZero(has_next, all(kPairWeight) * paired));
        const float energy = hn::GetLane(hn::MaxOfLanes(df, most));
        return energy >= 0 ? 1.001f * energy * bins / 2 : 0;  // a NaN cannot be sorted
    }

    size_t index(size_t bin, size_t l) const { return bin * (width_ + kLanes) + l; }

    void transform(const Split& residual, size_t l) const {
        const Tile tile = tiles_[0];
        for (size_t n = 0, cell = l; n < bins / 2; ++n, cell += width_)
            tile.set(n, cells(residual, cell));
        tile.clear(bins / 2, bins);
        fft_.to_places(tile);
        for (size_t bin = 0; bin < bins; ++bin) {
            const Complexes value = tile[fft_.plan.places[bin]];
            hn::Store(value.re, df, spectrum_.re + index(bin, l));
            hn::Store(value.im, df, spectrum_.im + index(bin, l));
        }
    }

    HWY_INLINE Reals score(size_t bin, size_t l) const {
        const Complexes own = cells(spectrum_, index(bin, l));
        const Complexes pair = plus(own, cells(spectrum_, index(bin, l + 1)));
        return hn::Max(power(own), all(kPairWeight) * power(pair));
    }

    const size_t width_;
    const LaneFft fft_;
    const Tiles tiles_;
    const Split spectrum_;  // with zeros after each bin's columns
};

double select_atom(const PathModel& model, const Split& residual, const Search& search,
                   PathAtom& atom) {
    const PathDictionary& dictionary = model.dictionary;
    const size_t columns = dictionary.columns, bins = search.bins;
    const auto [bin, found] = search.strongest(residual);
    const size_t column = std::min(found, columns - 1);

    const double doppler =
        2 * kPi * (bin < bins / 2 ? bin : bin - static_cast<double>(bins)) / bins;
    const Split derotation(columns), spectrum = search.spectrum_at(residual, bin);
    fill_ramp(derotation, std::polar(1.0, doppler * (dictionary.symbols - 1) / 2),
              -doppler * dictionary.column_lag);
    double best = -1;
    atom = {0, 0, static_cast<double>(column), doppler};
    const double latest = std::min(column + 1.5, columns - 1.0);
    for (double delay = std::max(column - 0.5, 0.0); delay <= latest; delay += kDelayStep) {
        const PulseRows pulse(dictionary, delay);
        Sample sum = 0;
        float norm = 1e-30f;
        for (size_t l = 0; l < columns; ++l) {
            const float value = dictionary.weights[l] * pulse.value(l);
            sum += value * Sample(derotation.re[l], derotation.im[l]) *
                   Sample(spectrum.re[l], spectrum.im[l]);
            norm += value * value;
        }
        const Complex gain = Complex(sum) / (static_cast<double>(norm) * dictionary.symbols);
        const double energy = std::norm(gain) * norm * dictionary.symbols;
        if (energy > best) best = energy, atom = {gain.real(), gain.imag(), delay, doppler};
    }
    return std::max(best, 0.0);
}

// The parameters so far, with their residual and the cost's derivatives there.
struct Descent {
    explicit Descent(const PathModel& model)
        : residual(model.observed.size), spare(residual.size) {}

    void settle(const PathModel& model, double reached) {
        energy = reached, gradient = model.gradient(residual), curvature = model.curvature();
    }

    Parameters at, gradient, curvature;
    Split residual, spare;
    double energy = 0, damping = kFirstDamping;
};

void minimise(PathModel& model, Descent& fit, double drift_spread, const Schedule& schedule) {
    auto& [at, gradient, curvature, residual, spare, energy, damping] = fit;
    const size_t size = at.size(), count = size / 4;
    const PathDictionary& dictionary = model.dictionary;
    const size_t cells = dictionary.symbols * dictionary.columns;
    for (int attempt = 0; attempt < kMaxSteps; ++attempt) {
        const double prior_weight =
            drift_spread > 0 ? energy / cells / (2 * drift_spread * drift_spread) : 1e30;
        std::vector<double> matrix = curvature, descent = gradient;
        for (size_t i = 0; i < size; ++i) matrix[i * size + i] *= 1 + damping;
        for (size_t i = 0; i < size; ++i) matrix[i * size + i] += kRidge * matrix[0] + 1e-30;
        matrix.back() += prior_weight;
        if (drift_spread > 0) descent.back() -= prior_weight * at.back();
        std::vector<double> trial = descent;
        if (!otfs::solve_positive_definite(matrix.data(), size, trial.data(), 1)) break;
        if (drift_spread <= 0) trial.back() = 0;
        double predicted_drop = 0;
        for (size_t i = 0; i < size; ++i) {
            predicted_drop += trial[i] * descent[i];
            trial[i] += at[i];
        }
        // Outside the window, an atom's tail could fit noise with a huge gain.
        for (size_t i = 0; i < count; ++i) {
            trial[4 * i + 2] = std::clamp(trial[4 * i + 2], 0.0, dictionary.columns - 1.0);
            trial[4 * i + 3] = std::clamp(trial[4 * i + 3], -kPi, kPi);
        }
        if (!(predicted_drop > schedule.tolerance * energy / cells)) break;
        const double reached = model.evaluate(trial, spare);
        if (reached + prior_weight * (trial.back() * trial.back() - at.back() * at.back()) <
            energy) {
            const bool is_as_predicted = energy - reached > schedule.trusted_share * predicted_drop;
            at = trial;
            std::swap(residual, spare);
            fit.settle(model, reached);
            if (is_as_predicted) damping = std::max(damping / schedule.relaxation, kMinDamping);
        } else {
            damping = std::max(damping * kDampingFactor, kMinDampingAfterRejection);
        }
    }
}

double strongest_path(const PathDictionary& dictionary, const Sample* residual, PathAtom& atom) {
    const PathModel model(dictionary, residual);
    return select_atom(model, model.observed, Search(model), atom);
}

double fit_paths(const PathDictionary& dictionary, const Sample* observation, PathAtom* atoms,
                 size_t count, double& drift, double drift_spread, Sample* residual) {
    PathModel model(dictionary, observation);
    Descent fit(model);
    fit.at.assign(4 * count + 1, drift);
    std::copy_n(reinterpret_cast<const double*>(atoms), 4 * count, fit.at.begin());
    fit.settle(model, model.evaluate(fit.at, fit.residual));
    minimise(model, fit, drift_spread, kFull);
    model.store(fit.residual, residual);
    std::copy_n(fit.at.begin(), 4 * count, reinterpret_cast<double*>(atoms));
    drift = fit.at.back();
    return fit.energy;
}

void pursue_paths(const PathDictionary& dictionary, const Sample* observation,
                  const StoppingRule& rule, double drift_spread, Sample* residual, Pursuit& found) {
    PathModel model(dictionary, observation);
    const Search search(model);
    Descent fit(model);
    Parameters& at = fit.at = {0};
    const Split& left = fit.residual;
    const double cells = dictionary.symbols * dictionary.columns, total = model.evaluate(at, left);
    const double& energy = fit.energy = total;
    const bool is_quick = drift_spread > 0;  // only a blind receiver has a clock to track
    for (size_t count = 0; count < rule.max_paths && energy > rule.rounding_share * total;
         ++count) {
        PathAtom atom;
        const double peak = select_atom(model, left, search, atom);
        if (rule.threshold >= 0) {
            const double noise = (energy - peak) / std::max(1.0, cells - count - 1);
            if (peak <= rule.threshold * std::max(noise, rule.least_noise)) break;
            const double unexplained = rule.explainable_energy - (total - energy);
            if (count && unexplained > peak * (rule.max_paths - count)) break;
        }
        if (!is_quick) fit.damping = kFirstDamping;
        const bool is_there = model.is_at(at);  // unless its last step was rejected
        at.insert(at.end() - 1, {atom.gain_re, atom.gain_im, atom.delay, atom.doppler});
        fit.settle(model, is_there ? model.extend(at, left) : model.evaluate(at, left));
        minimise(model, fit, drift_spread, is_quick ? kInterim : kFull);
    }
    if (is_quick && at.size() > 1) minimise(model, fit, drift_spread, kClosing);
    model.store(left, residual);
    for (size_t i = 0; i + 1 < at.size(); i += 4)
        found.atoms.push_back({at[i], at[i + 1], at[i + 2], at[i + 3]});
    found.drift = at.back(), found.residual_energy = energy;
}

}  // namespace otfs::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace otfs {

HWY_EXPORT(strongest_path);
HWY_EXPORT(fit_paths);
HWY_EXPORT(pursue_paths);

Pursuit pursue_paths(const PathDictionary& dictionary, const Sample* observation,
                     const StoppingRule& rule, double drift_spread, Sample* residual) {
    Pursuit found;
    HWY_DYNAMIC_DISPATCH(pursue_paths)
    (dictionary, observation, rule, drift_spread, residual, found);
    return found;
}

double strongest_path(const PathDictionary& dictionary, const Sample* residual, PathAtom& atom) {
    return HWY_DYNAMIC_DISPATCH(strongest_path)(dictionary, residual, atom);
}

double fit_paths(const PathDictionary& dictionary, const Sample* observation, PathAtom* atoms,
                 size_t count, double& drift, double drift_spread, Sample* residual) {
    const auto kernel = HWY_DYNAMIC_DISPATCH(fit_paths);
    return kernel(dictionary, observation, atoms, count, drift, drift_spread, residual);
}

}  // namespace otfs
#endif
