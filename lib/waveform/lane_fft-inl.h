// An unscaled forward DFT of each lane of a tile, in place. A frame has many rows of one length,
// and this way they take about a third of FFTW's time. Included once per instruction set.
#if defined(OTFS_LANE_FFT_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef OTFS_LANE_FFT_INL_H
#undef OTFS_LANE_FFT_INL_H
#else
#define OTFS_LANE_FFT_INL_H
#endif

#include "waveform/lane_plan.h"
#include "waveform/lanes-inl.h"

HWY_BEFORE_NAMESPACE();
namespace otfs::HWY_NAMESPACE {

// a - j b and a + j b
HWY_INLINE void quarter_turns(Complexes a, Complexes b, Complexes& behind, Complexes& ahead) {
    behind = {a.re + b.im, a.im - b.re};
    ahead = {a.re - b.im, a.im + b.re};
}

HWY_INLINE void butterfly(Complexes (&)[1]) {}

HWY_INLINE void butterfly(Complexes (&x)[2]) {
    const Complexes first = x[0];
    x[0] = plus(first, x[1]);
    x[1] = minus(first, x[1]);
}

HWY_INLINE void butterfly(Complexes (&x)[3]) {
    const Complexes sum = plus(x[1], x[2]), sine = scaled(all(0.8660254038f), minus(x[1], x[2]));
    quarter_turns(scaled_plus(all(-0.5f), sum, x[0]), sine, x[1], x[2]);
    x[0] = plus(x[0], sum);
}

HWY_INLINE void butterfly(Complexes (&x)[4]) {
    const Complexes even = plus(x[0], x[2]), odd = plus(x[1], x[3]);
    quarter_turns(minus(x[0], x[2]), minus(x[1], x[3]), x[1], x[3]);
    x[0] = plus(even, odd);
    x[2] = minus(even, odd);
}

HWY_INLINE void butterfly(Complexes (&x)[5]) {
    const Reals cos1 = all(0.3090169944f), cos2 = all(-0.8090169944f);  // of 72 and 144 degrees
    const Reals sin1 = all(0.9510565163f), sin2 = all(0.5877852523f);
    const Complexes sum1 = plus(x[1], x[4]), sum2 = plus(x[2], x[3]);
    const Complexes gap1 = minus(x[1], x[4]), gap2 = minus(x[2], x[3]);
    quarter_turns(scaled_plus(cos1, sum1, scaled_plus(cos2, sum2, x[0])),
                  scaled_plus(sin1, gap1, scaled(sin2, gap2)), x[1], x[4]);
    quarter_turns(scaled_plus(cos2, sum1, scaled_plus(cos1, sum2, x[0])),
                  minus(scaled(sin2, gap1), scaled(sin1, gap2)), x[2], x[3]);
    x[0] = plus(x[0], plus(sum1, sum2));
}

// As 2 x 3 with no twiddles between them (Good, 1958).
HWY_INLINE void butterfly(Complexes (&x)[6]) {
    Complexes even[3] = {plus(x[0], x[3]), plus(x[2], x[5]), plus(x[4], x[1])};
    Complexes odd[3] = {minus(x[0], x[3]), minus(x[2], x[5]), minus(x[4], x[1])};
    butterfly(even);
    butterfly(odd);
    x[0] = even[0], x[4] = even[1], x[2] = even[2];
    x[3] = odd[0], x[1] = odd[1], x[5] = odd[2];
}

HWY_INLINE void butterfly(Complexes (&x)[8]) {
    Complexes even[4] = {x[0], x[2], x[4], x[6]}, odd[4] = {x[1], x[3], x[5], x[7]};
    butterfly(even);
    butterfly(odd);
    const Reals root = all(0.7071067812f), negative_root = all(-0.7071067812f);
    const Complexes first = {odd[1].re + odd[1].im, odd[1].im - odd[1].re};
    const Complexes third = {odd[3].re - odd[3].im, odd[3].re + odd[3].im};
    x[0] = plus(even[0], odd[0]);
    x[4] = minus(even[0], odd[0]);
    x[1] = scaled_plus(root, first, even[1]);
    x[5] = scaled_plus(negative_root, first, even[1]);
    quarter_turns(even[2], odd[2], x[2], x[6]);
    x[3] = scaled_plus(negative_root, third, even[3]);
    x[7] = scaled_plus(root, third, even[3]);
}

HWY_INLINE void butterfly(Complexes (&x)[16]) {
    constexpr float kCosines[] = {1, 0.9238795325f, 0.7071067812f, 0.3826834324f, 0};
    Complexes even[8], odd[8];
#pragma GCC unroll 8
    for (size_t k = 0; k < 8; ++k) even[k] = x[2 * k], odd[k] = x[2 * k + 1];
    butterfly(even);
    butterfly(odd);
#pragma GCC unroll 8
    for (size_t k = 0; k < 8; ++k) {
        const float cosine = k <= 4 ? kCosines[k] : -kCosines[8 - k];
        const Complexes turned =
            times(odd[k], {all(cosine), all(-kCosines[k <= 4 ? 4 - k : k - 4])});
        x[k] = plus(even[k], turned), x[k + 8] = minus(even[k], turned);
    }
}

template <size_t kRadix>
HWY_INLINE void turn(Complexes (&x)[kRadix], const Sample* twiddles) {
#pragma GCC unroll 8
    for (size_t k = 1; k < kRadix; ++k) {
        x[k] = times(x[k], {all(twiddles[k - 1].real()), all(twiddles[k - 1].imag())});
    }
}

// Decimation in frequency turns after each butterfly, and decimation in time before it.
template <size_t kRadix, bool kInTime>
void run_stage(const LanePlan::Stage& stage, const Tile tile, size_t points) {
    const size_t stride = stage.stride;
    const Sample* twiddles = stage.twiddles.data();
    for (size_t block = 0; block < points; block += kRadix * stride) {
        for (size_t i = 0; i < stride; ++i) {
            const Tile at = tile.from(block + i);
            Complexes x[kRadix];
#pragma GCC unroll 8
            for (size_t k = 0; k < kRadix; ++k) x[k] = at[k * stride];
            if (kInTime && i) turn(x, twiddles + i * (kRadix - 1));
            butterfly(x);
            if (!kInTime && i) turn(x, twiddles + i * (kRadix - 1));
#pragma GCC unroll 8
            for (size_t k = 0; k < kRadix; ++k) at.set(k * stride, x[k]);
        }
    }
}

// The spectrum's order is the plan's `places`; a convolution never needs it sorted.
class LaneFft {
public:
    explicit LaneFft(size_t length) : plan(LanePlan::of(length)) {}

    void to_places(Tile tile) const {
        if (plan.stages.empty()) return lane_by_lane(tile);
        run<false>(plan.stages[0], tile, plan.length);
        // Each part is finished while it is in the nearest cache.
        for (size_t first = 0, part = plan.stages[0].stride; first < plan.length; first += part) {
            for (size_t i = 1; i < plan.stages.size(); ++i)
                run<false>(plan.stages[i], tile.from(first), part);
        }
    }

    void from_places(Tile tile) const {
        if (plan.stages.empty()) return lane_by_lane(tile);
        for (size_t first = 0, part = plan.stages[0].stride; first < plan.length; first += part) {
            for (size_t i = plan.stages.size(); --i;)
                run<true>(plan.stages[i], tile.from(first), part);
        }
        run<true>(plan.stages[0], tile, plan.length);
    }

    const LanePlan& plan;

private:
    template <bool kInTime>
    static void run(const LanePlan::Stage& stage, Tile tile, size_t points) {
        if (stage.radix == 8) return run_stage<8, kInTime>(stage, tile, points);
        if (stage.radix == 6) return run_stage<6, kInTime>(stage, tile, points);
        if (stage.radix == 5) return run_stage<5, kInTime>(stage, tile, points);
        if (stage.radix == 4) return run_stage<4, kInTime>(stage, tile, points);
        if (stage.radix == 3) return run_stage<3, kInTime>(stage, tile, points);
        run_stage<2, kInTime>(stage, tile, points);
    }

    void lane_by_lane(Tile tile) const {
        const size_t count = plan.length * kLanes;
        const FftBuffer before(count), after(count);
        for (size_t i = 0; i < plan.length; ++i) {
            hn::StoreInterleaved2(tile[i].re, tile[i].im, df, before.floats() + i * Tile::kStep);
        }
        Fft(plan.length, false, kLanes)(before, after);
        for (size_t i = 0; i < plan.length; ++i) {
            Complexes value;
            hn::LoadInterleaved2(df, after.floats() + i * Tile::kStep, value.re, value.im);
            tile.set(i, value);
        }
    }
};

}  // namespace otfs::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();
#endif
