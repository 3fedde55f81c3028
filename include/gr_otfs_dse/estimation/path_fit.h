// The off-grid, squint-aware dictionary of a pilot's response [symbols, columns]:
//
//   atom[n, l] = weight[l] exp(j doppler (n' + tilt l)) pulse(l - delay + drift n')
//
// where n' counts symbols from the frame's centre and drift = common drift + squint * doppler.
#pragma once

#include "gr_otfs_dse/waveform/fourier.h"

namespace otfs {

constexpr int kPulsePhases = 128;

struct PathDictionary {
    size_t symbols, columns;
    const float* weights;  // [columns]
    const float* pulse;    // [kPulsePhases + 1, 2 reach]: pulse(i - reach - phase / kPulsePhases)
    size_t reach;          // more than `columns`
    double tilt, squint;
};

struct PathAtom {
    double gain_re, gain_im;
    double delay;    // columns
    double doppler;  // radians per symbol
};

// Finds the atom most like `residual`, on a grid of half Doppler bins; returns its energy there.
double strongest_path(const PathDictionary& dictionary, const Sample* residual, PathAtom& atom);

// Levenberg-Marquardt over all the atoms' parameters, and over the common `drift` if its prior
// standard deviation `drift_spread` is not 0. Writes the residual and returns its energy.
double fit_paths(const PathDictionary& dictionary, const Sample* observation, PathAtom* atoms,
                 size_t count, double& drift, double drift_spread, Sample* residual);

}  // namespace otfs
