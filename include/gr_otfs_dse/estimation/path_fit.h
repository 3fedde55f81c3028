// The off-grid, squint-aware dictionary of a pilot's response [symbols, columns]:
//
//   atom[n, l] = weight[l] exp(j doppler (n' + column_lag l)) pulse(l - delay + drift n')
//
// where n' counts symbols from the frame's centre, and drift = common drift + squint * doppler, in
// columns per symbol.
#pragma once

#include <vector>

#include "gr_otfs_dse/waveform/fourier.h"

namespace otfs {

constexpr int kPulsePhases = 128;  // table entries per column, interpolated linearly

struct PathDictionary {
    size_t symbols, columns;
    const float* weights;  // [columns]
    const float* pulse;    // [kPulsePhases + 1, 2 reach]: pulse(i - reach - phase / kPulsePhases)
    size_t reach;          // more than `columns`
    double column_lag;     // symbol periods by which a column is sampled later than the one before
    double squint;         // drift per unit of doppler: bandwidth / (2 pi carrier), or 0
};

struct PathAtom {
    double gain_re, gain_im;
    double delay;    // columns
    double doppler;  // radians per symbol
};

// OMP's selection step: finds the atom a, without drift, that maximises |a^H r|^2 / |a|^2 for the
// `residual` r [symbols, columns], and returns that value. A zero-padded FFT over the symbols gives
// the Doppler shift to half a bin; the delay is then searched around the strongest cell.
double strongest_path(const PathDictionary& dictionary, const Sample* residual, PathAtom& atom);

// The maximum a posteriori fit of all the atoms to the `observation` y [symbols, columns]:
//
//   minimise |r|^2 + s drift^2 / (2 drift_spread^2),   r = y - sum_i gain_i atom_i
//
// where s, the noise variance, is taken as r's mean power. `drift_spread` is the prior standard
// deviation of the common `drift`; 0 holds it fixed. With J the model's Jacobian, a step solves
//
//   (A + damping diag(A)) step = Re(J^H r),   A = Re(J^H J)
//
// with the prior's terms added (Levenberg 1944; Marquardt 1963). Writes r and returns |r|^2.
double fit_paths(const PathDictionary& dictionary, const Sample* observation, PathAtom* atoms,
                 size_t count, double& drift, double drift_spread, Sample* residual);

// The fields are those of estimation/omp.py.
struct StoppingRule {
    size_t max_paths;
    double threshold, least_noise, explainable_energy, rounding_share;
};

struct Pursuit {
    std::vector<PathAtom> atoms;
    double drift, residual_energy;
};

// The whole of OMP: strongest_path and fit_paths in turn, until the `rule` ends it. With a
// `drift_spread`, only the last fit is taken to full convergence.
Pursuit pursue_paths(const PathDictionary& dictionary, const Sample* observation,
                     const StoppingRule& rule, double drift_spread, Sample* residual);

}  // namespace otfs
