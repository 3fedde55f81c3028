// Complex vectors with real and imaginary parts apart, so that plain loops vectorise well.
// Included once per instruction set, by Highway's toggle convention.
#if defined(OTFS_SPLIT_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef OTFS_SPLIT_INL_H
#undef OTFS_SPLIT_INL_H
#else
#define OTFS_SPLIT_INL_H
#endif

HWY_BEFORE_NAMESPACE();
namespace otfs::HWY_NAMESPACE {

// Both parts have room for a multiple of 16 values.
class Split {
public:
    explicit Split(size_t count) : size(count), storage_(count + 24) {
        re = storage_.floats() + (-reinterpret_cast<uintptr_t>(storage_.floats()) % 64) / 4;
        im = re + (count + 15) / 16 * 16;
    }

    void load(const Sample* samples, size_t first, size_t count) const {
        const float* HWY_RESTRICT source = reinterpret_cast<const float*>(samples);
        float *HWY_RESTRICT real = re + first, *HWY_RESTRICT imag = im + first;
#pragma omp simd
        for (size_t i = 0; i < count; ++i) {
            real[i] = source[2 * i];
            imag[i] = source[2 * i + 1];
        }
    }

    void store(Sample* samples, size_t first, size_t count) const {
        float* HWY_RESTRICT target = reinterpret_cast<float*>(samples);
        const float *HWY_RESTRICT real = re + first, *HWY_RESTRICT imag = im + first;
#pragma omp simd
        for (size_t i = 0; i < count; ++i) {
            target[2 * i] = real[i];
            target[2 * i + 1] = imag[i];
        }
    }

    size_t size;
    float *re, *im;

private:
    FftBuffer storage_;
};

inline std::vector<Split> splits(size_t count, size_t size) {
    std::vector<Split> all;
    all.reserve(count);
    for (size_t i = 0; i < count; ++i) all.emplace_back(size);
    return all;
}

// ramp[i] = first * exp(j step i)
inline void fill_ramp(const Split& ramp, std::complex<double> first, double step) {
    constexpr size_t kRun = 16;  // turned from one start, so that they do not wait for each other
    const std::complex<double> turn = std::polar(1.0, step);
    std::complex<double> leap = 1;
    double re[kRun], im[kRun];
    for (size_t i = 0; i < kRun; ++i, leap *= turn) re[i] = leap.real(), im[i] = leap.imag();
    for (size_t at = 0; at < ramp.size; at += kRun, first *= leap) {
        const double real = first.real(), imag = first.imag();
#pragma omp simd
        for (size_t i = 0; i < kRun; ++i) {
            ramp.re[at + i] = static_cast<float>(real * re[i] - imag * im[i]);
            ramp.im[at + i] = static_cast<float>(real * im[i] + imag * re[i]);
        }
    }
}

}  // namespace otfs::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();
#endif
