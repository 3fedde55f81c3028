// Counter-based Gaussian noise: Threefry-2x32 with 13 rounds (Salmon et al., SC 2011) of the
// sample's index, then the Box-Muller transform.
#include "channel/kernels.h"
#include "gr_otfs_dse/common/targets.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "channel/noise.cpp"
#include <hwy/foreach_target.h>

#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace otfs::channel::HWY_NAMESPACE {
namespace hn = hwy::HWY_NAMESPACE;

constexpr int kAbreast = 4;

template <int kRotation, class Words>
HWY_INLINE void mix_once(Words* low, Words* high) {
    for (int v = 0; v < kAbreast; ++v) {
        low[v] = hn::Add(low[v], high[v]);
        high[v] = hn::Xor(hn::RotateRight<32 - kRotation>(high[v]), low[v]);
    }
}

template <int... kRotations, class D>
HWY_INLINE void add_key_and_mix(D d, uint32_t key_low, uint32_t key_high, hn::Vec<D>* low,
                                hn::Vec<D>* high) {
    for (int v = 0; v < kAbreast; ++v) {
        low[v] = hn::Add(low[v], hn::Set(d, key_low));
        high[v] = hn::Add(high[v], hn::Set(d, key_high));
    }
    (mix_once<kRotations>(low, high), ...);
}

template <class D>
HWY_INLINE void threefry(D d, uint64_t key, hn::Vec<D>* low, hn::Vec<D>* high) {
    const uint32_t key_low = uint32_t(key), key_high = uint32_t(key >> 32);
    const uint32_t parity = 0x1BD11BDA ^ key_low ^ key_high;
    add_key_and_mix<13, 15, 26, 6>(d, key_low, key_high, low, high);
    add_key_and_mix<17, 29, 16, 24>(d, key_high, parity + 1, low, high);
    add_key_and_mix<13, 15, 26, 6>(d, parity, key_low + 2, low, high);
    add_key_and_mix<17>(d, key_low, key_high + 3, low, high);
}

// Chebyshev fits, good to 2e-7 on their narrow ranges, at under half the cost of Highway's general
// functions: log(1 + x) / x in x, then sin(pi x) / x and cos(pi x) in x^2 for |x| <= 1/2.
constexpr float kLog[] = {0.999999968f, -0.500003751f, 0.33334606f,  -0.24968907f,
                          0.199133479f, -0.172782061f, 0.161262479f, -0.0989535074f};
constexpr float kSine[] = {3.14159264f, -5.16771008f, 2.55007739f, -0.598290411f, 0.0776559122f};
constexpr float kCosine[] = {0.999999953f, -4.9347928f, 4.05841079f, -1.33187297f, 0.219682424f};

template <class D, size_t kTerms>
HWY_INLINE hn::Vec<D> polynomial(D d, const float (&coefficients)[kTerms], hn::Vec<D> x) {
    auto sum = hn::Set(d, coefficients[kTerms - 1]);
    for (size_t term = kTerms - 1; term-- > 0;) {
        sum = hn::MulAdd(sum, x, hn::Set(d, coefficients[term]));
    }
    return sum;
}

// Splits x into a power of two and a factor between sqrt(1/2) and sqrt(2).
template <class D>
HWY_INLINE hn::Vec<D> logarithm(D d, hn::Vec<D> x) {
    const hn::RebindToSigned<D> integers;
    const auto bits = hn::BitCast(integers, x);
    const auto root_half = hn::BitCast(integers, hn::Set(d, 0.70710678f));
    const auto exponent = hn::ShiftRight<23>(hn::Sub(bits, root_half));
    const auto factor = hn::BitCast(d, hn::Sub(bits, hn::ShiftLeft<23>(exponent)));
    const auto excess = hn::Sub(factor, hn::Set(d, 1.0f));
    return hn::MulAdd(hn::ConvertTo(d, exponent), hn::Set(d, 0.69314718f),
                      hn::Mul(excess, polynomial(d, kLog, excess)));
}

void fill_noise_kernel(uint64_t key, float rms, float rms_slope, Span& span) {
    const hn::CappedTag<float, 16> d;
    const hn::RebindToUnsigned<decltype(d)> words;
    const hn::RebindToSigned<decltype(d)> integers;
    const int lanes = int(hn::Lanes(d)), begin = span.begin, end = span.end;
    const int64_t start = span.start;
    // Several vectors at once, and short loops, let long chains of dependent steps overlap.
    for (int n = begin; n < end; n += kAbreast * lanes) {
        hn::Vec<decltype(words)> low[kAbreast], high[kAbreast];
        const uint64_t index = uint64_t(start + n);
        for (int v = 0; v < kAbreast; ++v) {
            low[v] = hn::Add(hn::Set(words, uint32_t(index)), hn::Iota(words, v * lanes));
            high[v] = hn::Set(words, uint32_t(index >> 32));
        }
        threefry(words, key, low, high);
        for (int v = 0; v < kAbreast; ++v) {
            const auto positive =
                hn::ConvertTo(d, hn::BitCast(integers, hn::ShiftRight<1>(low[v])));
            const auto either_sign = hn::ConvertTo(d, hn::BitCast(integers, high[v]));
            const auto uniform = hn::MulAdd(positive, hn::Set(d, 0x1p-31f), hn::Set(d, 0x1p-32f));
            hn::Store(uniform, d, span.real + n + v * lanes);
            hn::Store(hn::Mul(either_sign, hn::Set(d, 0x1p-32f)), d, span.imag + n + v * lanes);
        }
    }
    for (int n = begin; n < end; n += lanes) {
        hn::Store(hn::Abs(logarithm(d, hn::Load(d, span.real + n))), d, span.real + n);
    }
    const auto steps = hn::Iota(d, 0.0f);
    for (int n = begin; n < end; n += lanes) {
        const auto position = hn::Add(steps, hn::Set(d, float(n)));
        const auto level = hn::MulAdd(position, hn::Set(d, rms_slope), hn::Set(d, rms));
        const auto radius = hn::Mul(level, hn::Sqrt(hn::Load(d, span.real + n)));
        const auto cycles = hn::Load(d, span.imag + n), square = hn::Mul(cycles, cycles);
        const auto half_sine = hn::Mul(cycles, polynomial(d, kSine, square));
        const auto half_cosine = polynomial(d, kCosine, square);
        const auto chord = hn::Mul(hn::Add(radius, radius), half_sine);
        hn::Store(hn::NegMulAdd(chord, half_sine, radius), d, span.real + n);
        hn::Store(hn::Mul(chord, half_cosine), d, span.imag + n);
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
