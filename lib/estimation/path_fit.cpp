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

HWY_BEFORE_NAMESPACE();
namespace otfs::HWY_NAMESPACE {

using Complex = std::complex<double>;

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

// pulse(l - delay) = before[l] + share * (after[l] - before[l])
struct PulseRows {
    PulseRows(const PathDictionary& dictionary, double delay) {
        const double reach = dictionary.reach, lowest = dictionary.columns - reach;
        delay = delay > lowest ? std::min(delay, reach) : lowest;  // a NaN goes to `lowest`
        const double whole = std::floor(delay), phases = (delay - whole) * kPulsePhases;
        const int phase = std::min(static_cast<int>(phases), kPulsePhases - 1);
        share = static_cast<float>(phases - phase);
        before = dictionary.pulse + 2 * dictionary.reach * phase + static_cast<int>(reach - whole);
        after = before + 2 * dictionary.reach;
    }
    float value(size_t l) const { return before[l] + share * (after[l] - before[l]); }
    float slope(size_t l) const { return (after[l] - before[l]) * kPulsePhases; }  // by delay

    const float *before, *after;
    float share;
};

double strongest_path(const PathDictionary& dictionary, const Sample* residual, PathAtom& atom) {
    const size_t columns = dictionary.columns, bins = 2 * dictionary.symbols;
    const FftBuffer padded(bins * columns), spectrum(bins * columns);
    std::copy_n(residual, dictionary.symbols * columns, padded.data());
    Fft(bins, false, columns)(padded, spectrum);

    // Coarse: one column, or the sum of two for a path that lies between them.
    const float* z = spectrum.floats();
    const size_t cells = bins * columns;
    std::vector<float> scores(cells);
    float *score = scores.data(), top = 0;
#pragma omp simd reduction(max : top)
    for (size_t i = 0; i < cells - 1; ++i) {
        const float re = z[2 * i], im = z[2 * i + 1], sr = re + z[2 * i + 2],
                    si = im + z[2 * i + 3];
        const float alone = re * re + im * im, paired = kPairWeight * (sr * sr + si * si);
        score[i] = alone > paired ? alone : paired;
        top = top > score[i] ? top : score[i];
    }
    const size_t cell = std::min<size_t>(std::find(score, score + cells, top) - score, cells - 1);
    const size_t bin = cell / columns, column = cell % columns;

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
                   spectrum.data()[bin * columns + l];
            norm += value * value;
        }
        const Complex gain = Complex(sum) / (static_cast<double>(norm) * dictionary.symbols);
        const double energy = std::norm(gain) * norm * dictionary.symbols;
        if (energy > best) best = energy, atom = {gain.real(), gain.imag(), delay, doppler};
    }
    return std::max(best, 0.0);
}

class PathFitter {
public:
    // Four real parameters a path, in PathAtom's order, then the common drift.
    using Parameters = std::vector<double>;

    PathFitter(const PathDictionary& dictionary, const Sample* observation, size_t count)
        : dictionary_(dictionary),
          observation_(observation),
          count_(count),
          centre_((dictionary.symbols - 1) / 2.0),
          phases_(splits(count, dictionary.symbols)),
          columns_(splits(count, dictionary.columns)),
          row_(dictionary.columns) {}

    // Writes the residual and Re(J^H residual); returns the residual's energy.
    double evaluate(const Parameters& at, Sample* residual, Parameters& gradient) {
        prepare(at);
        const size_t width = row_.size;
        float *re = row_.re, *im = row_.im;
        std::vector<Complex> sums(4 * count_);
        double total = 0;
        for (size_t n = 0; n < dictionary_.symbols; ++n) {
            const double time = n - centre_;
            row_.load(observation_ + n * width, 0, width);
            for (size_t i = 0; i < count_; ++i) {
                const PulseRows pulse = pulse_at(at, i, time);
                const Sample gain(gain_of(at, i) * phase_at(i, n));
                const float gr = gain.real(), gi = gain.imag();
                const float *wr = columns_[i].re, *wi = columns_[i].im;
#pragma omp simd
                for (size_t l = 0; l < width; ++l) {
                    const float value = pulse.value(l);
                    re[l] -= value * (gr * wr[l] - gi * wi[l]);
                    im[l] -= value * (gr * wi[l] + gi * wr[l]);
                }
            }
            float energy = 0;
#pragma omp simd reduction(+ : energy)
            for (size_t l = 0; l < width; ++l) energy += re[l] * re[l] + im[l] * im[l];
            total += energy;
            row_.store(residual + n * width, 0, width);
            for (size_t i = 0; i < count_; ++i) {
                const auto [along, across] = correlate(pulse_at(at, i, time), columns_[i]);
                const Complex back = std::conj(phase_at(i, n));
                sums[4 * i] += back * along;
                sums[4 * i + 1] += back * along * time;
                sums[4 * i + 2] += back * across;
                sums[4 * i + 3] += back * across * time;
            }
        }
        gradient.assign(at.size(), 0);
        for (size_t i = 0; i < count_; ++i) {
            for (const Derivative& d : derivatives(at, i)) {
                const Complex sum = sums[4 * i + 2 * d.of_slope + d.time_power];
                gradient[d.parameter] += (std::conj(d.factor) * sum).real();
            }
        }
        return total;
    }

    // Re(J^H J) with the drift left out, which makes each atom a product of a row and a column.
    // The gradient is exact, so this changes the steps but not the minimum that they reach.
    std::vector<double> curvature(const Parameters& at) {
        prepare(at);
        std::vector<double> matrix(at.size() * at.size());
        for (size_t i = 0; i < count_; ++i) {
            for (size_t k = 0; k <= i; ++k) {
                Complex in_time[3], in_delay[2][2];
                for (size_t n = 0; n < dictionary_.symbols; ++n) {
                    const double time = n - centre_;
                    const Complex product = std::conj(phase_at(i, n)) * phase_at(k, n);
                    in_time[0] += product;
                    in_time[1] += product * time;
                    in_time[2] += product * time * time;
                }
                const PulseRows first = pulse_at(at, i, 0), second = pulse_at(at, k, 0);
                for (size_t l = 0; l < row_.size; ++l) {
                    const Complex weight = Complex(columns_[i].re[l], -columns_[i].im[l]) *
                                           Complex(columns_[k].re[l], columns_[k].im[l]);
                    const double a[2] = {first.value(l), first.slope(l)};
                    const double b[2] = {second.value(l), second.slope(l)};
                    for (int j = 0; j < 4; ++j)
                        in_delay[j / 2][j % 2] += weight * a[j / 2] * b[j % 2];
                }
                for (const Derivative& a : derivatives(at, i)) {
                    for (const Derivative& b : derivatives(at, k)) {
                        const double entry =
                            (std::conj(a.factor) * b.factor * in_time[a.time_power + b.time_power] *
                             in_delay[a.of_slope][b.of_slope])
                                .real();
                        matrix[a.parameter * at.size() + b.parameter] += entry;
                        if (k != i) matrix[b.parameter * at.size() + a.parameter] += entry;
                    }
                }
            }
        }
        return matrix;
    }

private:
    // A column of J: factor * time^time_power * the atom, with the pulse or with its slope.
    struct Derivative {
        size_t parameter;
        Complex factor;
        int time_power, of_slope;
    };

    std::array<Derivative, 5> derivatives(const Parameters& at, size_t i) const {
        const Complex gain = gain_of(at, i), j(0, 1);
        return {{{4 * i, 1, 0, 0},
                 {4 * i + 1, j, 0, 0},
                 {4 * i + 2, gain, 0, 1},
                 {4 * i + 3, j * gain, 1, 0},
                 {4 * count_, -gain, 1, 1}}};
    }

    void prepare(const Parameters& at) {
        for (size_t i = 0; i < count_; ++i) {
            const double doppler = at[4 * i + 3];
            fill_ramp(phases_[i], std::polar(1.0, -doppler * centre_), doppler);
            fill_ramp(columns_[i], 1, doppler * dictionary_.column_lag);
            for (size_t l = 0; l < row_.size; ++l) {
                columns_[i].re[l] *= dictionary_.weights[l];
                columns_[i].im[l] *= dictionary_.weights[l];
            }
        }
    }

    // The residual row against an atom's row, and against that row's slope.
    std::pair<Complex, Complex> correlate(const PulseRows& pulse, const Split& column) const {
        const float *re = row_.re, *im = row_.im, *wr = column.re, *wi = column.im;
        float vr = 0, vi = 0, sr = 0, si = 0;
#pragma omp simd reduction(+ : vr, vi, sr, si)
        for (size_t l = 0; l < row_.size; ++l) {
            const float zr = wr[l] * re[l] + wi[l] * im[l], zi = wr[l] * im[l] - wi[l] * re[l];
            const float value = pulse.value(l), slope = pulse.slope(l);
            vr += value * zr;
            vi += value * zi;
            sr += slope * zr;
            si += slope * zi;
        }
        return {{vr, vi}, {sr, si}};
    }

    static Complex gain_of(const Parameters& at, size_t i) { return {at[4 * i], at[4 * i + 1]}; }
    Complex phase_at(size_t i, size_t n) const { return {phases_[i].re[n], phases_[i].im[n]}; }
    PulseRows pulse_at(const Parameters& at, size_t i, double time) const {
        const double drift = at.back() + dictionary_.squint * at[4 * i + 3];
        return {dictionary_, at[4 * i + 2] - drift * time};
    }

    const PathDictionary dictionary_;
    const Sample* observation_;
    const size_t count_;
    const double centre_;
    const std::vector<Split> phases_, columns_;
    const Split row_;
};

double fit_paths(const PathDictionary& dictionary, const Sample* observation, PathAtom* atoms,
                 size_t count, double& drift, double drift_spread, Sample* residual) {
    const size_t size = 4 * count + 1, cells = dictionary.symbols * dictionary.columns;
    PathFitter fitter(dictionary, observation, count);
    PathFitter::Parameters at(size, drift), gradient, trial_gradient;
    std::copy_n(reinterpret_cast<const double*>(atoms), 4 * count, at.begin());
    std::vector<Sample> trial_residual(cells);

    double energy = fitter.evaluate(at, residual, gradient), damping = kFirstDamping;
    for (int attempt = 0; attempt < kMaxSteps; ++attempt) {
        const double prior_weight =
            drift_spread > 0 ? energy / cells / (2 * drift_spread * drift_spread) : 1e30;
        std::vector<double> matrix = fitter.curvature(at), descent = gradient;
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
        if (!(predicted_drop > kTolerance * energy / cells)) break;
        const double reached = fitter.evaluate(trial, trial_residual.data(), trial_gradient);
        if (reached + prior_weight * (trial.back() * trial.back() - at.back() * at.back()) <
            energy) {
            at = trial, gradient = trial_gradient, energy = reached;
            std::copy(trial_residual.begin(), trial_residual.end(), residual);
            damping = std::max(damping / kDampingFactor, kMinDamping);
        } else {
            damping = std::max(damping * kDampingFactor, kMinDampingAfterRejection);
        }
    }
    std::copy_n(at.begin(), 4 * count, reinterpret_cast<double*>(atoms));
    drift = at.back();
    return energy;
}

}  // namespace otfs::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace otfs {

HWY_EXPORT(strongest_path);
HWY_EXPORT(fit_paths);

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
