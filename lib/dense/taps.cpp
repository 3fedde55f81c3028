#include <algorithm>
#include <cmath>

#include "gr_otfs_dse/estimation/dense_taps.h"
#include "gr_otfs_dse/estimation/matrices.h"

namespace otfs {
namespace {

constexpr float kSummaryRange = 1e-3f;  // peaks 30 dB below the strongest are not listed
// The rest are empirical. These two trade accuracy for time:
constexpr int kLearningRounds = 2;
constexpr size_t kColumnsBeyondTaps = 4;  // how much of the outermost pulses' tails is fitted
// Learning starts from this share of the delay profile, whose power the half-bin taps share.
constexpr double kFirstPowerShare = 0.25;
// A column's measured disturbance is noisy, so it counts only beyond this multiple of the model's.
constexpr float kModelTolerance = 1.3f;
constexpr float kDiagonalLoading = 0.01f;  // of the measured disturbance; keeps C well conditioned

using Matrix = std::vector<float>;

Matrix product(const float* left, const float* right, size_t rows, size_t inner, size_t columns) {
    Matrix result(rows * columns);
    multiply(left, right, rows, inner, columns, result.data());
    return result;
}

// C [used, used]: the covariance of the noise, and of the data that reaches those columns.
//
//   C = noise_variance R + sum_p data_power[p] d_p d_p^T + diag(what the survey saw beyond these)
//
// The data's leakage lies near the band's edges. Taken for white, it would be fitted as channel.
Matrix disturbance(const DenseModel& model, const Matrix& powers, size_t first, size_t used) {
    const size_t places = model.places, taps = powers.size();
    Matrix weighted(used * places), pulses(places * used);
    for (size_t p = 0; p < places; ++p) {
        float power = 0;
#pragma omp simd reduction(+ : power)
        for (size_t t = 0; t < taps; ++t) power += model.arrivals[p * taps + t] * powers[t];
        std::copy_n(model.data_pulses + p * model.columns + first, used, &pulses[p * used]);
        for (size_t c = 0; c < used; ++c)
            weighted[c * places + p] = power / 2 * pulses[p * used + c];
    }
    Matrix covariance =
        places ? product(weighted.data(), pulses.data(), used, places, used) : Matrix(used * used);
    for (size_t r = 0; r < used; ++r) {
        const float* noise = model.noise_covariance + (first + r) * model.columns + first;
        for (size_t c = 0; c < used; ++c)
            covariance[r * used + c] += model.noise_variance * noise[c];
        const float measured = model.column_variance[first + r];
        float& own = covariance[r * used + r];
        own += std::max(measured - kModelTolerance * own, kDiagonalLoading * measured);
    }
    return covariance;
}

// A and C are real, so the real and imaginary parts of U Y are snapshots [2 functions, used].
Matrix snapshots(const DenseModel& model, const Sample* observation, size_t first, size_t used) {
    const size_t count = model.functions, width = 2 * model.columns;
    const Matrix seen = product(model.analysis, reinterpret_cast<const float*>(observation), count,
                                model.symbols, width);
    const Matrix slopes = product(model.derivative, seen.data(), count, count, width);
    Matrix result(2 * count * used);
    for (size_t row = 0; row < 2 * count; ++row) {
        for (size_t c = first; c < first + used; ++c) {
            // To first order, h(t) = h(t + lag) - lag h'(t + lag).
            const size_t at = row / 2 * width + 2 * c + row % 2;
            result[row * used + c - first] =
                std::sqrt(2.f) * (seen[at] - model.lags[c] * slopes[at]);
        }
    }
    return result;
}

// `fitted` h is [functions, real and imaginary, columns]. A column's Doppler centroid is
// Im(h^H h') / |h|^2.
std::vector<DensePeak> peaks_of(const DenseModel& model, const Matrix& fitted) {
    const size_t count = model.functions, columns = model.columns;
    const Matrix slopes = product(model.derivative, fitted.data(), count, count, 2 * columns);
    Matrix power(columns + 1), rate(columns);
    for (size_t j = 0; j < count; ++j) {
        const float *re = &fitted[2 * j * columns], *im = re + columns,
                    *slope = &slopes[2 * j * columns];
        for (size_t c = 0; c < columns; ++c) {
            power[c] += re[c] * re[c] + im[c] * im[c];
            rate[c] += re[c] * slope[columns + c] - im[c] * slope[c];
        }
    }
    const float least = kSummaryRange * *std::max_element(power.begin(), power.end());
    std::vector<DensePeak> peaks;
    for (size_t c = 0; c < columns; ++c) {
        if ((!c || power[c] >= power[c - 1]) && power[c] > power[c + 1] && power[c] > least) {
            peaks.push_back({0, c, rate[c] / power[c]});
        }
    }
    for (size_t c = 0, i = 0; c < columns && !peaks.empty(); ++c) {
        while (i + 1 < peaks.size() && c >= (peaks[i].column + peaks[i + 1].column + 1) / 2) ++i;
        peaks[i].energy += power[c];
    }
    return peaks;
}

}  // namespace

DenseFit fit_dense_taps(const DenseModel& model, const Sample* observation) {
    const size_t columns = model.columns, count = model.functions;
    DenseFit fit;
    Matrix powers(2 * columns - 1);
    std::vector<double> learnt;
    for (size_t t = 0; t < powers.size(); ++t) {
        powers[t] = (model.delay_profile[t / 2] + model.delay_profile[(t + 1) / 2]) / 2;
        if (powers[t] == 0) continue;
        fit.taps.push_back(t);
        learnt.push_back(kFirstPowerShare * model.processing_gain * powers[t]);
    }
    const size_t taps = fit.taps.size();
    if (!taps) return fit;
    const size_t first =
        std::max<size_t>(fit.taps.front() / 2, kColumnsBeyondTaps) - kColumnsBeyondTaps;
    const size_t used =
        std::min<size_t>(fit.taps.back() / 2 + kColumnsBeyondTaps + 1, columns) - first;
    Matrix atoms(columns * taps), transposed(taps * columns), filter(used * taps);
    for (size_t c = 0; c < columns; ++c) {
        for (size_t t = 0; t < taps; ++t) {
            atoms[c * taps + t] = transposed[t * columns + c] =
                model.pulses[c * powers.size() + fit.taps[t]];
        }
    }
    const Matrix seen = snapshots(model, observation, first, used);
    learn_wiener_filter(&atoms[first * taps], disturbance(model, powers, first, used).data(), used,
                        taps, seen.data(), 2 * count, kLearningRounds, learnt.data(),
                        filter.data());
    Matrix parts = product(seen.data(), filter.data(), 2 * count, used, taps);
    fit.gains.resize(count * taps);
    for (size_t j = 0; j < count; ++j) {
        const float scale = model.snr[j] / (model.snr[j] + 1) / std::sqrt(2.f);
        float *re = &parts[2 * j * taps], *im = re + taps;
        for (size_t t = 0; t < taps; ++t)
            fit.gains[j * taps + t] = {re[t] *= scale, im[t] *= scale};
    }
    fit.peaks = peaks_of(model, product(parts.data(), transposed.data(), 2 * count, taps, columns));
    return fit;
}

}  // namespace otfs
