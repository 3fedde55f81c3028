#include "gr_otfs_dse/estimation/path_fit.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdint>
#include <vector>

#include "gr_otfs_dse/common/targets.h"
#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "estimation/path_fit.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "gr_otfs_dse/estimation/matrices.h"
#include "common/split-inl.h"
#include "estimation/path_model-inl.h"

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

// Holds the buffers of strongest_path from one step of the pursuit to the next.
struct Search {
    // FFTW vectorises across the columns only if they come in whole vectors.
    explicit Search(const PathDictionary& dictionary)
        : row_len((dictionary.columns + 3) / 4 * 4),
          bins(2 * dictionary.symbols),
          fft(bins, false, row_len),
          padded(bins * row_len),
          spectrum(bins * row_len + 1),
          scores(bins * row_len) {}

    const size_t row_len, bins;
    const Fft fft;
    const FftBuffer padded, spectrum;
    std::vector<float> scores;
};

double select_atom(const PathModel& model, const Split& residual, Search& search, PathAtom& atom) {
    const PathDictionary& dictionary = model.dictionary;
    const size_t columns = dictionary.columns, bins = search.bins, row_len = search.row_len;
    const FftBuffer& spectrum = search.spectrum;
    model.store(residual, search.padded.data(), row_len);
    search.fft(search.padded, spectrum);

    // Coarse: one column, or the sum of two for a path that lies between them.
    const float* z = spectrum.floats();
    const size_t cells = bins * row_len;
    float *score = search.scores.data(), top = 0;
#pragma omp simd reduction(max : top)
    for (size_t i = 0; i < cells; ++i) {  // the spectrum has a zero beyond its end
        const float re = z[2 * i], im = z[2 * i + 1], sr = re + z[2 * i + 2],
                    si = im + z[2 * i + 3];
        const float alone = re * re + im * im, paired = kPairWeight * (sr * sr + si * si);
        score[i] = alone > paired ? alone : paired;
        top = top > score[i] ? top : score[i];
    }
    int32_t cell = static_cast<int32_t>(cells) - 1;
    const int32_t last = cell;
#pragma omp simd reduction(min : cell)
    for (int32_t i = 0; i < last; ++i) cell = std::min(cell, score[i] == top ? i : last);
    const size_t bin = cell / row_len, column = std::min(cell % row_len, columns - 1);

    const double doppler =
        2 * kPi * (bin < bins / 2 ? bin : bin - static_cast<double>(bins)) / bins;
    const Split derotation(columns);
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
                   spectrum.data()[bin * row_len + l];
            norm += value * value;
        }
        const Complex gain = Complex(sum) / (static_cast<double>(norm) * dictionary.symbols);
        const double energy = std::norm(gain) * norm * dictionary.symbols;
        if (energy > best) best = energy, atom = {gain.real(), gain.imag(), delay, doppler};
    }
    return std::max(best, 0.0);
}

// Moves `at` to the minimum, and leaves its residual in `residual`; `spare` is overwritten.
double minimise(PathModel& model, Parameters& at, double drift_spread, const Schedule& schedule,
                double& damping, Split& residual, Split& spare) {
    const size_t size = at.size(), count = size / 4;
    const PathDictionary& dictionary = model.dictionary;
    const size_t cells = dictionary.symbols * dictionary.columns;
    double energy = model.evaluate(at, residual);
    Parameters gradient = model.gradient(residual), curvature = model.curvature();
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
            at = trial, energy = reached;
            std::swap(residual, spare);
            gradient = model.gradient(residual), curvature = model.curvature();
            if (is_as_predicted) damping = std::max(damping / schedule.relaxation, kMinDamping);
        } else {
            damping = std::max(damping * kDampingFactor, kMinDampingAfterRejection);
        }
    }
    return energy;
}

double strongest_path(const PathDictionary& dictionary, const Sample* residual, PathAtom& atom) {
    const PathModel model(dictionary, residual);
    Search search(dictionary);
    return select_atom(model, model.observed, search, atom);
}

double fit_paths(const PathDictionary& dictionary, const Sample* observation, PathAtom* atoms,
                 size_t count, double& drift, double drift_spread, Sample* residual) {
    PathModel model(dictionary, observation);
    Split left(model.observed.size), spare(left.size);
    Parameters at(4 * count + 1, drift);
    std::copy_n(reinterpret_cast<const double*>(atoms), 4 * count, at.begin());
    double damping = kFirstDamping;
    const double energy = minimise(model, at, drift_spread, kFull, damping, left, spare);
    model.store(left, residual, dictionary.columns);
    std::copy_n(at.begin(), 4 * count, reinterpret_cast<double*>(atoms));
    drift = at.back();
    return energy;
}

void pursue_paths(const PathDictionary& dictionary, const Sample* observation,
                  const StoppingRule& rule, double drift_spread, Sample* residual, Pursuit& found) {
    PathModel model(dictionary, observation);
    Search search(dictionary);
    Split left(model.observed.size), spare(left.size);
    Parameters at(1);
    const double cells = dictionary.symbols * dictionary.columns, total = model.evaluate(at, left);
    double energy = total, damping = kFirstDamping;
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
        if (!is_quick) damping = kFirstDamping;
        at.insert(at.end() - 1, {atom.gain_re, atom.gain_im, atom.delay, atom.doppler});
        energy =
            minimise(model, at, drift_spread, is_quick ? kInterim : kFull, damping, left, spare);
    }
    if (is_quick && at.size() > 1)
        energy = minimise(model, at, drift_spread, kClosing, damping, left, spare);
    model.store(left, residual, dictionary.columns);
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
