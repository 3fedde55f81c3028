#include "gr_otfs_dse/sync/continuation.h"

#include <algorithm>
#include <cmath>
#include <vector>

#include "gr_otfs_dse/common/statistics.h"
#include "gr_otfs_dse/common/targets.h"
#include "gr_otfs_dse/sync/excision.h"
#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "sync/interference/continuation.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "sync/interference/powers-inl.h"

HWY_BEFORE_NAMESPACE();
namespace otfs::HWY_NAMESPACE {

void predict(const std::complex<double>* correlation, size_t order, const Sample* history,
             size_t count, Sample* output) {
    // The prediction error is sum_k a[k] x[i - k], with a[0] = 1.
    std::vector<std::complex<double>> a(order + 1), before(order + 1);
    a[0] = 1;
    double error = correlation[0].real();
    for (size_t p = 1; p <= order; ++p) {
        std::complex<double> sum = 0;
        for (size_t k = 0; k < p; ++k) sum += a[k] * correlation[p - k];
        const std::complex<double> reflection = -sum / error;
        if (!(std::norm(reflection) < 1)) break;
        std::copy_n(a.begin(), p, before.begin());
        for (size_t k = 1; k <= p; ++k) a[k] += reflection * std::conj(before[p - k]);
        error *= 1 - std::norm(reflection);
    }
    std::vector<float> taps(2 * order), line(2 * (order + count));
    float *tr = taps.data(), *ti = tr + order, *re = line.data(), *im = re + order + count;
    for (size_t k = 0; k < order; ++k) {
        tr[k] = -a[order - k].real(), ti[k] = -a[order - k].imag();
        re[k] = history[k].real(), im[k] = history[k].imag();
    }
    // Once the prediction has died away, denormal numbers would make it slow.
    constexpr float kSmallest = 1e-15f;
    for (size_t i = 0; i < count; ++i) {
        float real = 0, imag = 0;
#pragma omp simd reduction(+ : real, imag)
        for (size_t k = 0; k < order; ++k) {
            real += tr[k] * re[i + k] - ti[k] * im[i + k];
            imag += tr[k] * im[i + k] + ti[k] * re[i + k];
        }
        if (std::fabs(real) + std::fabs(imag) < kSmallest) real = imag = 0;
        output[i] = Sample(re[order + i] = real, im[order + i] = imag);
    }
}

// Calls `visit(i, place)` for a span of `width` in the DFT's order, around `centre` of `length`.
template <typename Visit>
void over_span(size_t width, size_t centre, size_t length, Visit visit) {
    for (size_t i = 0, place = centre; i < width; ++i, ++place) {
        if (i == (width + 1) / 2) place += length - width;
        while (place >= length) place -= length;
        visit(i, place);
    }
}

// The state of `inpaint`. Transforms are unscaled, and the factors are gathered in few places.
class Inpainter {
public:
    Inpainter(const Inpainting& shape, const float* trust)
        : shape_(shape),
          trust_(trust),
          seen_(shape.rows * shape.width),
          filled_(shape.rows * shape.width),
          spectrum_(shape.rows * shape.width),
          model_(shape.rows * shape.width),
          before_(shape.bins),
          after_(shape.bins) {}

    void observe(const Sample* cells, Sample* output) {
        const size_t bins = shape_.bins;
        const Fft to_delay(bins, true);
        for (size_t n = 0; n < shape_.rows; ++n) {
            scale(cells + n * bins, row_trust(n), bins, before_.data());
            std::copy_n(before_.data(), bins, output + n * bins);
            to_delay(before_, after_);
            over_span(shape_.width, shape_.centre, bins, [&](size_t i, size_t place) {
                seen_.data()[n * shape_.width + i] = after_.data()[place] * (1.f / bins);
            });
            note_holes(n);
        }
    }

    void iterate(const float* thresholds, size_t count, float over_median) {
        const size_t rows = shape_.rows, width = shape_.width, size = rows * width;
        const Fft to_doppler(rows, false, width), to_time(rows, true, width);
        std::copy_n(seen_.data(), size, filled_.data());
        std::vector<float> powers(size), floors(width), column(rows);
        float highest = 0;
        for (size_t step = 0; step < count; ++step) {
            to_doppler(filled_, spectrum_);
            write_powers(spectrum_.data(), size, powers.data());
            if (!step) {
                highest = *std::max_element(powers.begin(), powers.end());
                for (size_t i = 0; i < width; ++i) {
                    for (size_t k = 0; k < rows; ++k) column[k] = powers[k * width + i];
                    floors[i] = over_median * rough_median(column.data(), rows, 32);
                }
            }
            const float least = thresholds[step] * highest, share = 1.f / rows;
            for (size_t k = 0; k < rows; ++k) {
                float* p = powers.data() + k * width;
#pragma omp simd
                for (size_t i = 0; i < width; ++i)
                    p[i] = (p[i] > least) & (p[i] > floors[i]) ? share : 0;
            }
            scale(spectrum_.data(), powers.data(), size, spectrum_.data());
            to_time(spectrum_, model_);
            if (step + 1 < count) fill_coarsely();
        }
    }

    void fill(Sample* output) const {
        const size_t bins = shape_.bins;
        const Fft to_frequency(bins, false);
        std::fill_n(before_.data(), bins, Sample());
        for (const size_t n : doubted_) {
            over_span(shape_.width, shape_.centre, bins, [&](size_t i, size_t place) {
                before_.data()[place] = model_.data()[n * shape_.width + i];
            });
            to_frequency(before_, after_);
            const float *trust = row_trust(n), *model = after_.floats();
            float* y = reinterpret_cast<float*>(output + n * bins);
#pragma omp simd
            for (size_t m = 0; m < bins; ++m) {
                y[2 * m] += (1 - trust[m]) * model[2 * m];
                y[2 * m + 1] += (1 - trust[m]) * model[2 * m + 1];
            }
        }
    }

private:
    const float* row_trust(size_t n) const { return trust_ + n * shape_.trust_stride; }

    // 1 - trust, with its delays cut to what the coarse grid holds.
    void note_holes(size_t n) {
        const size_t bins = shape_.bins, coarse = shape_.coarse;
        const float* trust = row_trust(n);
        int doubts = 0;
#pragma omp simd reduction(+ : doubts)
        for (size_t m = 0; m < bins; ++m) doubts += trust[m] != 1;
        if (!doubts) return;
        doubted_.push_back(n);
        if (!shape_.trust_stride && n) return;
        for (size_t m = 0; m < bins; ++m) before_.data()[m] = 1 - trust[m];
        Fft(bins, true)(before_, after_);
        over_span(coarse, 0, bins,
                  [&](size_t i, size_t at) { before_.data()[i] = after_.data()[at]; });
        Fft(coarse, false)(before_, after_);
        for (size_t i = 0; i < coarse; ++i)
            holes_.push_back(after_.data()[i].real() / (bins * coarse));
    }

    void fill_coarsely() const {
        const size_t width = shape_.width, coarse = shape_.coarse, late = width / 2,
                     early = width - late;
        const Fft to_frequency(coarse, false), to_delay(coarse, true);
        const FftBuffer taps(coarse);
        for (size_t index = 0; index < doubted_.size(); ++index) {
            const size_t first = doubted_[index] * width;
            std::copy_n(model_.data() + first, early, taps.data());
            std::copy_n(model_.data() + first + early, late, taps.data() + coarse - late);
            to_frequency(taps, before_);
            const float* holes = holes_.data() + (shape_.trust_stride ? index * coarse : 0);
            scale(before_.data(), holes, coarse, before_.data());
            to_delay(before_, after_);
            const Sample *seen = seen_.data() + first, *missing = after_.data();
            Sample* filled = filled_.data() + first;
            for (size_t i = 0; i < early; ++i) filled[i] = seen[i] + missing[i];
            for (size_t i = early; i < width; ++i)
                filled[i] = seen[i] + missing[i + coarse - width];
        }
    }

    const Inpainting shape_;
    const float* trust_;
    const FftBuffer seen_, filled_, spectrum_, model_, before_, after_;
    std::vector<size_t> doubted_;  // rows
    std::vector<float> holes_;     // [doubted rows, or 1 if all are alike, coarse]
};

void inpaint(const Inpainting& shape, const Sample* cells, const float* trust,
             const float* thresholds, size_t steps, float over_median, Sample* output) {
    Inpainter inpainter(shape, trust);
    inpainter.observe(cells, output);
    inpainter.iterate(thresholds, steps, over_median);
    inpainter.fill(output);
}

}  // namespace otfs::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace otfs {

HWY_EXPORT(predict);
HWY_EXPORT(inpaint);

void predict(const std::complex<double>* correlation, size_t order, const Sample* history,
             size_t count, Sample* output) {
    HWY_DYNAMIC_DISPATCH(predict)(correlation, order, history, count, output);
}

void inpaint(const Inpainting& shape, const Sample* cells, const float* trust,
             const float* thresholds, size_t steps, float over_median, Sample* output) {
    HWY_DYNAMIC_DISPATCH(inpaint)(shape, cells, trust, thresholds, steps, over_median, output);
}

}  // namespace otfs
#endif
