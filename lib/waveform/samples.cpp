#include "gr_otfs_dse/waveform/samples.h"

#include <algorithm>
#include <cmath>

#include "gr_otfs_dse/common/statistics.h"
#include "gr_otfs_dse/common/targets.h"
#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "waveform/samples.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "waveform/lanes-inl.h"

HWY_BEFORE_NAMESPACE();
namespace otfs::HWY_NAMESPACE {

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

// Parts stay interleaved, so even lanes sum real parts. Two vectors a step hide the sums' latency.
Level measure_level(const Sample* samples, size_t count) {
    constexpr size_t kBlock = 128 * kLanes;  // summed in single precision
    const float* parts = reinterpret_cast<const float*>(samples);
    const size_t whole = count - count % kLanes;
    std::complex<double> sum = 0;
    double total = 0;
    for (size_t first = 0; first < whole; first += kBlock) {
        Reals sums[2] = {all(0), all(0)}, energies[2] = {all(0), all(0)};
        for (size_t i = first, last = std::min(first + kBlock, whole); i < last; i += kLanes) {
            for (size_t k = 0; k < 2; ++k) {
                const Reals value = hn::LoadU(df, parts + 2 * i + k * kLanes);
                sums[k] += value, energies[k] = hn::MulAdd(value, value, energies[k]);
            }
        }
        float lanes[2 * kLanes];
        for (size_t k = 0; k < 2; ++k) hn::StoreU(sums[k], df, lanes + k * kLanes);
        for (size_t i = 0; i < kLanes; ++i) sum += Sample(lanes[2 * i], lanes[2 * i + 1]);
        total += hn::GetLane(hn::SumOfLanes(df, energies[0] + energies[1]));
    }
    for (size_t i = whole; i < count; ++i) sum += samples[i], total += power_of(samples[i]);
    sum /= static_cast<double>(count);
    return {Sample(sum), std::max(0.0, total / count - std::norm(sum))};
}

void scale_columns(const Sample* values, size_t rows, size_t columns, const Sample* factors,
                   Sample* output) {
    for (size_t n = 0; n < rows; ++n, values += columns, output += columns) {
        size_t m = 0;
        for (; m + kLanes <= columns; m += kLanes)
            store_some(times(load_some(values + m, kLanes), load_some(factors + m, kLanes)), kLanes,
                       output + m);
        for (; m < columns; ++m) output[m] = values[m] * factors[m];
    }
}

}  // namespace otfs::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace otfs {

HWY_EXPORT(copy_finite);
HWY_EXPORT(measure_level);
HWY_EXPORT(scale_columns);

void copy_finite(const Sample* input, size_t count, Sample* output) {
    HWY_DYNAMIC_DISPATCH(copy_finite)(input, count, output);
}

Level measure_level(const Sample* samples, size_t count) {
    return HWY_DYNAMIC_DISPATCH(measure_level)(samples, count);
}

void scale_columns(const Sample* values, size_t rows, size_t columns, const Sample* factors,
                   Sample* output) {
    HWY_DYNAMIC_DISPATCH(scale_columns)(values, rows, columns, factors, output);
}

}  // namespace otfs
#endif
