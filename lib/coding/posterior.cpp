// What the alphabet and the bits' priors say about each symbol.
#include <algorithm>
#include <cmath>

#include "gr_otfs_dse/coding/codeword_cells.h"

#include "gr_otfs_dse/common/targets.h"
#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "coding/posterior.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace otfs::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;
constexpr hn::ScalableTag<float> df;
using Reals = hn::Vec<hn::ScalableTag<float>>;
constexpr float kLog2E = 1.442695f;

// 2^x for x <= 0, to 0.02%, and never below 2^-60: denormals are slow.
HWY_INLINE Reals power_of_two(Reals x) {
    const hn::RebindToSigned<decltype(df)> di;
    // Adding 1.5 * 2^23 rounds to a whole number, and leaves that in the lowest bits.
    const Reals shifter = hn::Set(df, 12582912.f), limited = hn::Max(x, hn::Set(df, -60.f));
    const Reals shifted = limited + shifter, rest = limited - (shifted - shifter);
    Reals value = hn::MulAdd(rest, hn::Set(df, 0.05592f), hn::Set(df, 0.24264f));
    value = hn::MulAdd(rest, hn::MulAdd(rest, value, hn::Set(df, 0.69312f)), hn::Set(df, 0.99992f));
    return hn::BitCast(df, hn::BitCast(di, value) + hn::ShiftLeft<23>(hn::BitCast(di, shifted)));
}

// The odd integer for the bits of `label`, of which the lowest is the sign.
constexpr int level_of(int label, int depth) {
    return (label & 1 ? -1 : 1) *
           (depth == 1 ? 1 : (1 << (depth - 1)) - level_of(label >> 1, depth - 1));
}

template <int kDepth>
struct Levels {
    constexpr Levels() {
        for (int label = 0; label < 1 << kDepth; ++label) of[label] = level_of(label, kDepth);
    }
    float of[1 << kDepth] = {};
};

// One axis. Its bits' priors lie `2 count` apart.
template <int kDepth>
double axis_means(float* axis, size_t count, float precision, const BitPriors priors) {
    constexpr int kCount = 1 << kDepth;
    constexpr Levels<kDepth> kLevels;
    const hn::Rebind<int8_t, decltype(df)> bytes;
    const hn::RebindToSigned<decltype(df)> di;
    const Reals steepness = hn::Set(df, -kLog2E * precision),
                scale = hn::Set(df, -kLog2E * priors.scale);
    Reals total = hn::Zero(df);
    for (size_t s = 0; s < count; s += hn::Lanes(df)) {
        const Reals value = hn::LoadU(df, axis + s);
        Reals logs[kCount];
        logs[0] = hn::Zero(df);
#pragma GCC unroll 4
        for (int bit = 0; bit < kDepth; ++bit) {
            const size_t at = 2 * bit * count + s;
            const auto added = hn::PromoteTo(di, hn::LoadU(bytes, priors.believed + at)) -
                               hn::PromoteTo(di, hn::LoadU(bytes, priors.soft + at));
            const Reals of_one = scale * hn::ConvertTo(df, added);
#pragma GCC unroll 8
            for (int label = 0; label < 1 << bit; ++label)
                logs[label + (1 << bit)] = logs[label] + of_one;
        }
        Reals highest = hn::Set(df, -INFINITY);
#pragma GCC unroll 16
        for (int label = 0; label < kCount; ++label) {
            const Reals distance = value - hn::Set(df, kLevels.of[label]);
            logs[label] = hn::MulAdd(steepness * distance, distance, logs[label]);
            highest = hn::Max(highest, logs[label]);
        }
        Reals sum = hn::Zero(df), first = sum, second = sum;
#pragma GCC unroll 16
        for (int label = 0; label < kCount; ++label) {
            const Reals weight = power_of_two(logs[label] - highest);
            sum += weight;
            first = hn::MulAdd(weight, hn::Set(df, kLevels.of[label]), first);
            second = hn::MulAdd(weight, hn::Set(df, kLevels.of[label] * kLevels.of[label]), second);
        }
        const Reals share = hn::Set(df, 1.f) / sum, mean = first * share;
        hn::StoreU(mean, df, axis + s);
        const Reals variance = hn::Max(hn::NegMulAdd(mean, mean, second * share), hn::Zero(df));
        total += hn::IfThenElseZero(hn::FirstN(df, std::min(count - s, hn::Lanes(df))), variance);
    }
    return hn::GetLane(hn::SumOfLanes(df, total));
}

double posterior_means(WordLevels& levels, float precision, const BitPriors& priors) {
    constexpr decltype(&axis_means<1>) kByDepth[] = {axis_means<1>, axis_means<2>, axis_means<3>,
                                                     axis_means<4>};
    const auto means = kByDepth[levels.width / 2 - 1];
    const size_t count = levels.count;
    return means(levels.re.data(), count, precision, priors) +
           means(levels.im.data(), count, precision,
                 {priors.believed + count, priors.soft + count, priors.scale});
}

void divide_out(const Sample* evidence, Sample gain, const Sample* posterior, float share,
                size_t count, Sample* prior) {
    const float *seen = reinterpret_cast<const float*>(evidence),
                *mean = reinterpret_cast<const float*>(posterior);
    float* out = reinterpret_cast<float*>(prior);
    const float scale = 1 / (1 - share);
    const Sample factor = -share * scale / gain;
    const float re = factor.real(), im = factor.imag();
#pragma omp simd
    for (size_t i = 0; i < count; ++i) {
        out[2 * i] = scale * mean[2 * i] + re * seen[2 * i] - im * seen[2 * i + 1];
        out[2 * i + 1] = scale * mean[2 * i + 1] + re * seen[2 * i + 1] + im * seen[2 * i];
    }
}

}  // namespace otfs::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace otfs {

HWY_EXPORT(posterior_means);
HWY_EXPORT(divide_out);

double posterior_means(WordLevels& levels, float precision, const BitPriors& priors) {
    return HWY_DYNAMIC_DISPATCH(posterior_means)(levels, precision, priors);
}

void divide_out(const Sample* evidence, Sample gain, const Sample* posterior, float share,
                size_t count, Sample* prior) {
    HWY_DYNAMIC_DISPATCH(divide_out)(evidence, gain, posterior, share, count, prior);
}

}  // namespace otfs
#endif
