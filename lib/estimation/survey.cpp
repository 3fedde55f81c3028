#include "gr_otfs_dse/estimation/survey.h"

#include <algorithm>
#include <cmath>

#include "gr_otfs_dse/common/statistics.h"

namespace otfs {
namespace {

using Values = std::vector<float>;
using Rows = std::vector<size_t>;

// These thresholds are empirical. "Sigmas" count standard deviations of the average under test:
// more of them miss more weak paths, and fewer take more noise for channel.
//
// A Doppler bin is occupied this far above the lower quartile: alone, or summed with
// kSmoothingBins on each side.
constexpr float kOccupiedSigmas = 7, kSmoothedSigmas = 3.2f;
constexpr size_t kSmoothingBins = 3;
// A column holds only noise up to this far above the lower quartile.
constexpr float kNoiseSigmas = 4;
// A column holds channel kLeakageSigmas above its disturbance where that is leaked data, and
// kSigmasWaivedInNoise less where it is noise, which it is up to kNoiseTolerance times the noise.
constexpr float kLeakageSigmas = 4, kSigmasWaivedInNoise = 2.5f, kNoiseTolerance = 1.5f;
// The whitening weights count leaked data this many times over.
constexpr float kLeakageInflation = 2.5f;
// Doppler bins widen the band if their mean power is this many times the disturbance. At 2, leaving
// a bin out loses as much channel as estimating it admits noise; the rest is margin.
constexpr float kMinBinPower = 2.5f;

// Powers by Doppler bin and column.
struct Powers {
    Powers(size_t rows, size_t columns) : rows(rows), columns(columns), cells(rows * columns) {}

    Values column_means(const Rows& chosen) const {
        Values means(columns);
        for (const size_t row : chosen) {
            for (size_t l = 0; l < columns; ++l) means[l] += cells[row * columns + l];
        }
        for (float& mean : means) mean /= chosen.size();
        return means;
    }

    Values weighted_row_sums(const Values& weights, float added) const {
        Values sums(rows);
        for (size_t row = 0; row < rows; ++row) {
            const float *values = &cells[row * columns], *weight = weights.data();
            float sum = 0;
#pragma omp simd reduction(+ : sum)
            for (size_t l = 0; l < columns; ++l) sum += (values[l] + added) * weight[l];
            sums[row] = sum;
        }
        return sums;
    }

    size_t rows, columns;
    Values cells;
};

Rows row_range(size_t first, size_t count) {
    Rows rows(count);
    for (size_t& row : rows) row = first++;
    return rows;
}

// The Doppler bins without channel, by an energy detector whose reference is an order statistic,
// the lower quartile (as in OS-CFAR: Rohling 1983).
Rows quiet_doppler_bins(const Powers& power, float floor) {
    // The quietest quarter of each column sets a scale on which the Doppler bins can be compared.
    const size_t rows = power.rows, quarter = rows / 4;
    Values scale = power.column_means(row_range(0, rows));
    for (size_t sector = 0; sector < 3; ++sector) {
        const Values means = power.column_means(row_range(rows / 8 + sector * quarter, quarter));
        for (size_t l = 0; l < scale.size(); ++l) scale[l] = std::min(scale[l], means[l]);
    }
    for (float& each : scale) each = 1 / (each + floor);
    const Values bin_power = power.weighted_row_sums(scale, floor);
    const float relative_std = 1 / std::sqrt(static_cast<float>(power.columns));
    const float limit = ranked(bin_power, quarter) * (1 + kOccupiedSigmas * relative_std);

    // A weak Doppler spectrum shows only in several neighbouring bins smoothed.
    Values smoothed(rows);
    for (size_t row = 0; row < rows; ++row) {
        for (size_t other = row + rows - kSmoothingBins; other <= row + rows + kSmoothingBins;
             ++other) {
            smoothed[row] += std::min(bin_power[other % rows], limit);
        }
    }
    const float smoothed_limit = ranked(smoothed, quarter) * (1 + kSmoothedSigmas * relative_std);
    Rows quiet, quiet_when_smoothed;
    for (size_t row = 0; row < rows; ++row) {
        if (bin_power[row] > limit) continue;
        quiet.push_back(row);
        if (smoothed[row] <= smoothed_limit) quiet_when_smoothed.push_back(row);
    }
    return quiet_when_smoothed.size() >= quarter ? quiet_when_smoothed : quiet;
}

// The mean of the values that are near the lower quartile; `spread` is their relative standard
// deviation.
float lowest_level(const Values& values, float spread) {
    const float limit = ranked(values, values.size() / 4) * (1 + kNoiseSigmas * spread);
    float sum = 0, count = 0;
    for (const float value : values) {
        if (value <= limit) sum += value, ++count;
    }
    return sum / count;
}

// The band about 0 whose bins, in the channel's columns, stand highest above the noise: the K that
// maximises the sum over 0 < |k| <= K of (weighted mean_l(P[k, l] / variance[l]) - kMinBinPower).
int doppler_half_width(const Powers& power, const Survey& survey) {
    const Values &profile = survey.delay_profile, &variance = survey.column_variance;
    const float strongest = *std::max_element(profile.begin(), profile.end());
    Values column_weights(power.columns);
    float total = 0;
    for (size_t l = 0; l < power.columns; ++l) {
        total += column_weights[l] = profile[l] / (variance[l] + strongest) + 1e-20f;
    }
    for (size_t l = 0; l < power.columns; ++l)
        column_weights[l] = column_weights[l] / total / variance[l];
    const Values scores = power.weighted_row_sums(column_weights, 0);
    double sum = 0, best = -INFINITY;
    size_t width = 1;
    for (size_t bin = 1; bin <= power.rows / 2; ++bin) {
        sum += scores[bin] + scores[power.rows - bin] - 2 * kMinBinPower;
        if (sum > best) best = sum, width = bin;
    }
    return static_cast<int>(width);
}

}  // namespace

Survey survey_window(const Sample* window, const float* taper, size_t symbols, size_t columns,
                     size_t clear_columns, float dynamic_range) {
    const FftBuffer before(symbols * columns), spectrum(symbols * columns);
    for (size_t n = 0; n < symbols; ++n) {
        const float factor = taper[n] / std::sqrt(static_cast<float>(symbols));
        for (size_t i = n * columns; i < (n + 1) * columns; ++i)
            before.data()[i] = window[i] * factor;
    }
    Fft(symbols, false, columns)(before, spectrum);

    // A Hann taper across the subcarriers takes the tails off the data's and the pilot's pulses.
    // Over the columns it is the filter [1, 2, 1], whose noise gain is 6.
    Powers plain(symbols, columns), tapered(symbols, columns - 2);
    for (size_t k = 0; k < symbols; ++k) {
        const Sample* z = spectrum.data() + k * columns;
        float *power = &plain.cells[k * columns], *smooth = &tapered.cells[k * (columns - 2)];
        for (size_t l = 0; l < columns; ++l) power[l] = power_of(z[l]);
        for (size_t l = 0; l + 2 < columns; ++l)
            smooth[l] = power_of(z[l] + 2.f * z[l + 1] + z[l + 2]) / 6;
    }
    const float floor =
        *std::max_element(plain.cells.begin(), plain.cells.end()) * dynamic_range + 1e-30f;
    const Rows quiet = quiet_doppler_bins(tapered, floor);
    const Values measured = plain.column_means(quiet), tapered_noise = tapered.column_means(quiet);
    const Values tapered_total = tapered.column_means(row_range(0, symbols));
    // The relative standard deviation of these means: under a Hann taper, about every second bin is
    // independent.
    const float spread = std::sqrt(2.f / quiet.size());
    const size_t clear = std::clamp<size_t>(clear_columns, 2, columns - 1) - 1;
    const float noise =
        lowest_level({tapered_noise.begin(), tapered_noise.begin() + clear}, spread);

    Survey survey{Values(columns), Values(columns), Values(columns), 0, noise, 0};
    for (size_t l = 0; l < columns; ++l) {
        const float around = measured[l ? l - 1 : l] + measured[l + 1 < columns ? l + 1 : l];
        const float variance = std::max((around + measured[l]) / 3, floor);
        // A path found among the data would be a strong one, so a false one there is costly.
        const float inflated =
            std::max(variance, kLeakageInflation * (std::max(variance, measured[l]) - noise));
        survey.column_variance[l] = variance;
        survey.weights[l] = 1 / std::sqrt(inflated);
        survey.whitened_noise += symbols * static_cast<double>(measured[l] / inflated);
    }
    for (size_t l = 0; l + 2 < columns; ++l) {
        const float level = tapered_noise[l], excess = tapered_total[l] - level;
        const float threshold =
            spread * (kLeakageSigmas * level -
                      kSigmasWaivedInNoise * std::min(level, kNoiseTolerance * noise));
        if (excess > threshold) survey.delay_profile[l + 1] = excess;
    }
    survey.doppler_half_width = doppler_half_width(plain, survey);
    return survey;
}

}  // namespace otfs
