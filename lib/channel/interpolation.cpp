#include "channel/interpolation.h"

#include <algorithm>
#include <cmath>
#include <iterator>

namespace otfs::channel {
namespace {

// Gives the least error for a signal that fills 80% of the sample rate.
constexpr double kWindowShape = 7.6;

double windowed_sinc(double x) {
    if (x == std::round(x)) return x == 0 ? 1 : 0;
    const double edge = x / (kSincTaps / 2);
    const double window = std::cosh(kWindowShape * std::sqrt(std::max(0.0, 1 - edge * edge)));
    return std::sin(kTwoPi / 2 * x) / (kTwoPi / 2 * x) * window / std::cosh(kWindowShape);
}

SincTap sinc_tap(double lag_less_delay) {
    constexpr double kStep = 1e-3;
    const double earlier = windowed_sinc(lag_less_delay + kStep);
    const double value = windowed_sinc(lag_less_delay);
    const double later = windowed_sinc(lag_less_delay - kStep);
    return {static_cast<float>(value), static_cast<float>((later - earlier) / (2 * kStep)),
            static_cast<float>((later - 2 * value + earlier) / (2 * kStep * kStep))};
}

double node(int index) { return -0.5 * std::cos(kTwoPi / 2 * index / (kNodes - 1)); }

double lagrange_weight(int index, double position) {
    double weight = 1;
    for (int other = 0; other < kNodes; ++other) {
        if (other != index) weight *= (position - node(other)) / (node(index) - node(other));
    }
    return weight;
}

Tables make_tables() {
    Tables made{};
    for (int phase = 0; phase <= kSincPhases; ++phase) {
        for (int tap = 0; tap < kSincTaps; ++tap) {
            made.sinc[phase][tap] = sinc_tap(tap - kSincLead - double(phase) / kSincPhases);
        }
    }
    const int points = static_cast<int>(std::size(made.lagrange));
    for (int index = 0; index < kNodes; ++index) {
        made.nodes[index] = static_cast<float>(node(index));
        for (int point = 0; point < points; ++point) {
            const double position = double(point) / (points - 1) - 0.5;
            made.lagrange[point][index] = static_cast<float>(lagrange_weight(index, position));
        }
    }
    return made;
}

}  // namespace

const Tables& tables() {
    static const Tables shared = make_tables();
    return shared;
}

}  // namespace otfs::channel
