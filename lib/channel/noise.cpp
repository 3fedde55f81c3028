// Counter-based Gaussian noise: Threefry-2x32 with 13 rounds (Salmon et al., SC 2011) of the
// sample's index, then the Box-Muller transform.
#include "channel/kernels.h"
#include "gr_otfs_dse/targets.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "channel/noise.cpp"
#include <hwy/foreach_target.h>

#include <hwy/contrib/math/math-inl.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace otfs::channel::HWY_NAMESPACE {
namespace hn = hwy::HWY_NAMESPACE;

template <int... kRotations, class Words>
HWY_INLINE void mix(Words& low, Words& high) {
    ((low = hn::Add(low, high), high = hn::Xor(hn::RotateRight<32 - kRotations>(high), low)), ...);
}

template <class D, class Words>
HWY_INLINE void threefry(D d, uint64_t key, Words& low, Words& high) {
    const uint32_t key_low = uint32_t(key), key_high = uint32_t(key >> 32);
    const uint32_t parity = 0x1BD11BDA ^ key_low ^ key_high;
    low = hn::Add(low, hn::Set(d, key_low));
    high = hn::Add(high, hn::Set(d, key_high));
    mix<13, 15, 26, 6>(low, high);
    low = hn::Add(low, hn::Set(d, key_high));
    high = hn::Add(high, hn::Set(d, parity + 1));
    mix<17, 29, 16, 24>(low, high);
    low = hn::Add(low, hn::Set(d, parity));
    high = hn::Add(high, hn::Set(d, key_low + 2));
    mix<13, 15, 26, 6>(low, high);
    low = hn::Add(low, hn::Set(d, key_low));
    high = hn::Add(high, hn::Set(d, key_high + 3));
    mix<17>(low, high);
}

void fill_noise_kernel(uint64_t key, float rms, float rms_slope, Span& span) {
    const hn::CappedTag<float, 16> d;
    const hn::RebindToUnsigned<decltype(d)> words;
    const hn::RebindToSigned<decltype(d)> integers;
    const int lanes = int(hn::Lanes(d));
    // Short loops let the processor overlap their long chains of dependent steps.
    for (int n = span.begin; n < span.end; n += lanes) {
        const uint64_t index = uint64_t(span.start + n);
        auto low = hn::Add(hn::Set(words, uint32_t(index)), hn::Iota(words, 0));
        auto high = hn::Set(words, uint32_t(index >> 32));
        threefry(words, key, low, high);
        const auto positive = hn::ConvertTo(d, hn::BitCast(integers, hn::ShiftRight<1>(low)));
        const auto either_sign = hn::ConvertTo(d, hn::BitCast(integers, high));
        hn::Store(hn::MulAdd(positive, hn::Set(d, 0x1p-31f), hn::Set(d, 0x1p-32f)), d,
                  span.real + n);
        hn::Store(hn::Mul(either_sign, hn::Set(d, float(kTwoPi * 0x1p-32))), d, span.imag + n);
    }
    for (int n = span.begin; n < span.end; n += lanes) {
        const auto level =
            hn::MulAdd(hn::Iota(d, float(n)), hn::Set(d, rms_slope), hn::Set(d, rms));
        const auto radius = hn::Sqrt(hn::Abs(hn::Log(d, hn::Load(d, span.real + n))));
        hn::Store(hn::Mul(radius, level), d, span.real + n);
    }
    for (int n = span.begin; n < span.end; n += lanes) {
        const auto radius = hn::Load(d, span.real + n), angle = hn::Load(d, span.imag + n);
        hn::Store(hn::Mul(radius, hn::Cos(d, angle)), d, span.real + n);
        hn::Store(hn::Mul(radius, hn::Sin(d, angle)), d, span.imag + n);
    }
}

}  // namespace otfs::channel::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace otfs::channel {

HWY_EXPORT(fill_noise_kernel);

void fill_noise(uint64_t key, float rms, float rms_slope, Span& span) {
    HWY_DYNAMIC_DISPATCH(fill_noise_kernel)(key, rms, rms_slope, span);
}

}  // namespace otfs::channel
#endif
