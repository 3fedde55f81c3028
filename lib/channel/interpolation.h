// Tables for interpolating the signal between samples and the filter between nodes.
#pragma once

#include "channel/kernels.h"

namespace otfs::channel {

// A delay d is a windowed sinc over lags floor(d) - kSincLead and up.
inline constexpr int kSincTaps = 24;
inline constexpr int kSincLead = kSincTaps / 2 - 1;
inline constexpr int kSincPhases = 64;

// A tap's Taylor series in the delay, about one of the tabulated fractions.
struct SincTap {
    float value;
    float slope;
    float curvature;
};

struct Tables {
    SincTap sinc[kSincPhases + 1][kSincTaps];
    alignas(64) float nodes[kNodes];  // Chebyshev-Lobatto points, from -1/2 to 1/2 of a span
    float lagrange[kMaxSpanLen / kPieceLen + 1][kNodes];  // at evenly spaced points of a span
};

const Tables& tables();

}  // namespace otfs::channel
