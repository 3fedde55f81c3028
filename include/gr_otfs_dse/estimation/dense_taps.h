// The Wiener filter of estimation/dense.py, which gives its equations and names.
#pragma once

#include "gr_otfs_dse/waveform/fourier.h"

namespace otfs {

// Taps lie half a column apart, so there are 2 columns - 1 of them.
struct DenseModel {
    size_t symbols, columns, functions, places;
    const float* analysis;          // U [functions, symbols]
    const float* derivative;        // [functions, functions]
    const float* snr;               // [functions]
    const float* lags;              // [columns], in symbol periods
    const float* pulses;            // A [columns, taps]
    const float* noise_covariance;  // R [columns, columns]
    const float* data_pulses;       // d [places, columns]
    const float* arrivals;          // [places, taps]: the data's power that a tap sends to a place
    const float* delay_profile;     // [columns]
    const float* column_variance;   // [columns]
    float noise_variance, processing_gain;
};

// A peak of the fitted delay profile, with the energy of the columns nearest to it.
struct DensePeak {
    double energy;
    size_t column;
    double radians_per_symbol;
};

struct DenseFit {
    std::vector<int64_t> taps;  // those that the delay profile gives any power
    std::vector<Sample> gains;  // [functions, those taps]
    std::vector<DensePeak> peaks;
};

// `observation` is Y [symbols, columns].
DenseFit fit_dense_taps(const DenseModel& model, const Sample* observation);

}  // namespace otfs
