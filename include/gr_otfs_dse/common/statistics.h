// Small helpers for kernels that weigh powers.
#pragma once

#include <algorithm>
#include <cmath>
#include <complex>
#include <vector>

namespace otfs {

inline float power_of(std::complex<float> value) {
    return value.real() * value.real() + value.imag() * value.imag();
}

// The value with `rank` others below it. A NaN counts as the highest.
inline float ranked(std::vector<float> values, size_t rank) {
    for (float& value : values) value = std::isnan(value) ? INFINITY : value;
    std::nth_element(values.begin(), values.begin() + rank, values.end());
    return values[rank];
}

}  // namespace otfs
