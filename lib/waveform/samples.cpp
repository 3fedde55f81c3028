#include "gr_otfs_dse/waveform/samples.h"

#include <algorithm>
#include <cmath>

#include "gr_otfs_dse/common/targets.h"
#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "waveform/samples.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace otfs::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;

void copy_finite(const Sample* input, size_t count, Sample* output) {
    const float* source = reinterpret_cast<const float*>(input);
    float* target = reinterpret_cast<float*>(output);
    const hn::ScalableTag<float> tag;
    constexpr float kLargest = 1e15f;
    size_t i = 0;
    for (; i + hn::Lanes(tag) <= 2 * count; i += hn::Lanes(tag)) {
        const auto value = hn::LoadU(tag, source + i);
        const auto usable = hn::Abs(value) < hn::Set(tag, kLargest);
        hn::StoreU(hn::IfThenElseZero(usable, value), tag, target + i);
    }
    for (; i < 2 * count; ++i) target[i] = std::fabs(source[i]) < kLargest ? source[i] : 0.f;
}

Level measure_level(const Sample* samples, size_t count) {
    constexpr size_t kBlock = 512;
    std::complex<double> sum = 0;
    double total = 0;
    for (size_t first = 0; first < count; first += kBlock) {
        const float* z = reinterpret_cast<const float*>(samples + first);
        const size_t length = std::min(kBlock, count - first);
        float re = 0, im = 0, energy = 0;
#pragma omp simd reduction(+ : re, im, energy)
        for (size_t i = 0; i < length; ++i) {
            re += z[2 * i];
            im += z[2 * i + 1];
            energy += z[2 * i] * z[2 * i] + z[2 * i + 1] * z[2 * i + 1];
        }
        sum += std::complex<double>(re, im);
        total += energy;
    }
    sum /= static_cast<double>(count);
    return {Sample(sum), std::max(0.0, total / count - std::norm(sum))};
}

}  // namespace otfs::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace otfs {

HWY_EXPORT(copy_finite);
HWY_EXPORT(measure_level);

void copy_finite(const Sample* input, size_t count, Sample* output) {
    HWY_DYNAMIC_DISPATCH(copy_finite)(input, count, output);
}

Level measure_level(const Sample* samples, size_t count) {
    return HWY_DYNAMIC_DISPATCH(measure_level)(samples, count);
}

}  // namespace otfs
#endif
