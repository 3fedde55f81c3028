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

class Split {
public:
    explicit Split(size_t count) : size(count), storage_(count + 16) {
        re = storage_.floats() + (-reinterpret_cast<uintptr_t>(storage_.floats()) % 64) / 4;
        im = re + (count + 15) / 16 * 16;
    }

    void set(size_t index, std::complex<double> value) const {
        re[index] = static_cast<float>(value.real());
        im[index] = static_cast<float>(value.imag());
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

    // Between subcarriers in the DFT's order and ours, in ascending frequency.
    void load_band(const Sample* samples) const {
        load(samples + (size + 1) / 2, 0, size / 2);
        load(samples, size / 2, (size + 1) / 2);
    }
    void store_band(Sample* samples) const {
        store(samples + (size + 1) / 2, 0, size / 2);
        store(samples, size / 2, (size + 1) / 2);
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
    const std::complex<double> turn = std::polar(1.0, step);
    for (size_t i = 0; i < ramp.size; ++i, first *= turn) ramp.set(i, first);
}

}  // namespace otfs::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();
#endif
