// A first look at a pilot's response [symbols, columns]: how much noise, and where the channel is.
// Noise and stray data fill all Doppler bins evenly, and the channel only some. The empty ones
// therefore measure the disturbance in each column without any model of the channel:
//
//   P[k, l] = |DFT_n(taper[n] window[n, l])|^2 / symbols       (a modified periodogram)
//   disturbance[l] = mean of P[k, l] over the empty bins k
//   delay_profile[l] = mean of P[k, l] over all k - disturbance[l], where that is significant
//
// The noise and the profile use a P that is also Hann-tapered across the subcarriers. For the
// tapers, see Harris, "On the use of windows for harmonic analysis with the DFT" (1978).
#pragma once

#include <vector>

#include "gr_otfs_dse/waveform/fourier.h"

namespace otfs {

// The fields are those of estimation/survey.py.
struct Survey {
    std::vector<float> column_variance, weights, delay_profile;
    double whitened_noise, noise_variance;
    int doppler_half_width;
};

// `taper` [symbols] has unit mean square. Data cannot reach the first `clear_columns`. No variance
// is taken to be less than `dynamic_range` times the strongest cell.
Survey survey_window(const Sample* window, const float* taper, size_t symbols, size_t columns,
                     size_t clear_columns, float dynamic_range);

}  // namespace otfs
