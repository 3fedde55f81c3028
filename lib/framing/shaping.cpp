#include "gr_otfs_dse/framing/shaping.h"

#include <algorithm>
#include <cmath>
#include <vector>

#include "gr_otfs_dse/common/statistics.h"
#include "gr_otfs_dse/common/targets.h"
#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "framing/shaping.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace otfs::HWY_NAMESPACE {

void filter_seams(Sample* samples, const int64_t* seams, size_t count, const float* taps,
                  size_t length) {
    const size_t half = length / 2, floats = 4 * half;
    std::vector<float> filtered(count * floats);  // kept apart, since zones can overlap
    for (size_t s = 0; s < count; ++s) {
        float* y = filtered.data() + s * floats;
        for (size_t k = 0; k < length; ++k) {
            const float *x = reinterpret_cast<const float*>(samples + seams[s] - k), tap = taps[k];
#pragma omp simd
            for (size_t i = 0; i < floats; ++i) y[i] += tap * x[i];
        }
    }
    for (size_t s = 0; s < count; ++s) {
        std::copy_n(filtered.data() + s * floats, floats,
                    reinterpret_cast<float*>(samples + seams[s] - half));
    }
}

void limit_magnitudes(Sample* samples, size_t count, float ceiling) {
    constexpr size_t kBlock = 256;
    for (size_t first = 0; first < count; first += kBlock) {
        const size_t last = std::min(count, first + kBlock);
        const float* x = reinterpret_cast<const float*>(samples);
        int large = 0;
#pragma omp simd reduction(| : large)
        for (size_t i = 2 * first; i < 2 * last; ++i) large |= std::fabs(x[i]) > 0.7f * ceiling;
        for (size_t i = first; large && i < last; ++i) {
            const float power = power_of(samples[i]);
            if (power > ceiling * ceiling) samples[i] *= ceiling / std::sqrt(power);
        }
    }
}

}  // namespace otfs::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace otfs {

HWY_EXPORT(filter_seams);
HWY_EXPORT(limit_magnitudes);

void filter_seams(Sample* samples, const int64_t* seams, size_t count, const float* taps,
                  size_t length) {
    HWY_DYNAMIC_DISPATCH(filter_seams)(samples, seams, count, taps, length);
}

void limit_magnitudes(Sample* samples, size_t count, float ceiling) {
    HWY_DYNAMIC_DISPATCH(limit_magnitudes)(samples, count, ceiling);
}

}  // namespace otfs
#endif
