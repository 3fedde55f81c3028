#include "gr_otfs_dse/detection/symbol_channel.h"

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <vector>

#include "gr_otfs_dse/common/targets.h"
#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "detection/lmmse.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "common/split-inl.h"

HWY_BEFORE_NAMESPACE();
namespace otfs::HWY_NAMESPACE {

// Of a symbol's energy: about (25 epsilon)^2 in single precision, an empirical margin.
constexpr float kRoundingFloor = 1e-11f;
constexpr size_t kSumBlock = 1024;  // terms summed in single precision before a double takes over

// One symbol's channel matrix H, applied through FFTs.
class SymbolOperator {
public:
    SymbolOperator(const SymbolShape& shape, const Sample* response)
        : terms(splits(shape.terms, shape.subcarriers)),
          shape_(shape),
          response_(response),
          to_time_(shape.points, true),
          to_frequency_(shape.points, false),
          band_(shape.points),
          time_(shape.points),
          weighted_(shape.points),
          spectrum_(shape.points),
          weights_(2 * shape.terms * shape.points) {
        for (size_t i = 0; i < weights_.size(); ++i) {
            weights_[i] = shape.polynomials[i / 2] / shape.points;
        }
    }

    void select(size_t symbol) {
        for (size_t q = 0; q < terms.size(); ++q) {
            terms[q].load_band(response_ + (q * shape_.symbols + symbol) * shape_.subcarriers);
        }
    }

    // y = H x = H_0 x + ici, the inter-carrier interference of the terms q > 0
    void forward(const Split& x, const Split& y) {
        const size_t width = x.size, floats = 2 * shape_.points;
        const float *xr = x.re, *xi = x.im;
        float *band = band_.floats(), *time = time_.floats(), *weighted = weighted_.floats();
        for (size_t q = 1; q < terms.size(); ++q) {
            const float *hr = terms[q].re, *hi = terms[q].im, *weight = &weights_[q * floats];
#pragma omp simd
            for (size_t m = 0; m < width; ++m) {
                band[2 * m] = hr[m] * xr[m] - hi[m] * xi[m];
                band[2 * m + 1] = hr[m] * xi[m] + hi[m] * xr[m];
            }
            to_time_(band_, time_);
            if (q == 1) {
                apply_polynomial(weight);
            } else {
#pragma omp simd
                for (size_t i = 0; i < floats; ++i) weighted[i] += weight[i] * time[i];
            }
        }
        if (terms.size() > 1) to_frequency_(weighted_, spectrum_);
        const float *hr = terms[0].re, *hi = terms[0].im, *ici = spectrum_.floats();
        float *yr = y.re, *yi = y.im;
#pragma omp simd
        for (size_t m = 0; m < width; ++m) {
            yr[m] = ici[2 * m] + hr[m] * xr[m] - hi[m] * xi[m];
            yi[m] = ici[2 * m + 1] + hr[m] * xi[m] + hi[m] * xr[m];
        }
    }

    // x = H^H y
    void adjoint(const Split& y, const Split& x) {
        const size_t width = x.size;
        const float *yr = y.re, *yi = y.im, *hr = terms[0].re, *hi = terms[0].im;
        float *xr = x.re, *xi = x.im;
#pragma omp simd
        for (size_t m = 0; m < width; ++m) {
            xr[m] = hr[m] * yr[m] + hi[m] * yi[m];
            xi[m] = hr[m] * yi[m] - hi[m] * yr[m];
        }
        if (terms.size() == 1) return;
        y.store(band_.data(), 0, width);
        to_time_(band_, time_);
        const float* ici = spectrum_.floats();
        for (size_t q = 1; q < terms.size(); ++q) {
            apply_polynomial(&weights_[q * 2 * shape_.points]);
            to_frequency_(weighted_, spectrum_);
            hr = terms[q].re, hi = terms[q].im;
#pragma omp simd
            for (size_t m = 0; m < width; ++m) {
                xr[m] += hr[m] * ici[2 * m] + hi[m] * ici[2 * m + 1];
                xi[m] += hr[m] * ici[2 * m + 1] - hi[m] * ici[2 * m];
            }
        }
    }

    const std::vector<Split> terms;

private:
    void apply_polynomial(const float* weight) {
        float *time = time_.floats(), *weighted = weighted_.floats();
        const size_t floats = 2 * shape_.points;
#pragma omp simd
        for (size_t i = 0; i < floats; ++i) weighted[i] = weight[i] * time[i];
    }

    const SymbolShape shape_;
    const Sample* response_;
    const Fft to_time_, to_frequency_;
    const FftBuffer band_, time_, weighted_, spectrum_;  // band_ stays zero beyond the subcarriers
    std::vector<float> weights_;
};

// y += scale * x
void add_scaled(const Split& y, float scale, const Split& x) {
    float *yr = y.re, *yi = y.im;
    const float *xr = x.re, *xi = x.im;
#pragma omp simd
    for (size_t m = 0; m < x.size; ++m) {
        yr[m] += scale * xr[m];
        yi[m] += scale * xi[m];
    }
}

float energy(const Split& x) {
    const float *re = x.re, *im = x.im;
    float real = 0, imag = 0;
#pragma omp simd reduction(+ : real, imag)
    for (size_t m = 0; m < x.size; ++m) {
        real += re[m] * re[m];
        imag += im[m] * im[m];
    }
    return real + imag;
}

// Conjugate gradients for least squares, preconditioned by the diagonal of H^H H. With the
// residual r = y - H (prior + c) and lambda = regularisation, one step is
//
//   g = H^H r - lambda c        slope = g^H D^-1 g        d = D^-1 g + (slope / previous slope) d
//   length = slope / (|H d|^2 + lambda |d|^2)        c += length d        r -= length H d
//
// and lowers the cost by length * slope.
class SymbolSolver {
public:
    SymbolSolver(SymbolOperator& channel, size_t width, const LmmseSettings& settings)
        : residual(width),
          prior(width),
          correction(width),
          channel_(channel),
          settings_(settings),
          gradient_(width),
          direction_(width),
          image_(width),
          inverse_diagonal_(width),
          weights_(width, 1.f) {}

    // Expects the received symbol in `residual`. `weights` are in the DFT's order, or null.
    void solve(const float* weights) {
        weighted_ = weights;
        if (weights)
            std::rotate_copy(weights, weights + (residual.size + 1) / 2, weights + residual.size,
                             weights_.begin());
        weigh(residual);
        start_from_one_tap();
        if (channel_.terms.size() == 1 || settings_.max_iterations == 0) return;
        // Steps taken once only rounding errors are left would amplify them.
        const float rounding = kRoundingFloor * energy(residual);
        add_scaled(prior, 1, correction);
        channel_.forward(prior, image_);
        weigh(image_);
        add_scaled(residual, -1, image_);
        float previous = 0;
        for (int step = 0; step < settings_.max_iterations; ++step) {
            const float slope = precondition_gradient();
            if (!(slope > rounding)) return;
            update_direction(step ? slope / previous : 0.f);
            channel_.forward(direction_, image_);
            weigh(image_);
            const float curvature = energy(image_) + settings_.regularisation * energy(direction_);
            if (!(curvature > 0)) return;
            const float length = slope / curvature;
            add_scaled(correction, length, direction_);
            if (length * slope < settings_.tolerance * residual.size) return;
            add_scaled(residual, -length, image_);
            previous = slope;
        }
    }

    const Split residual, prior, correction;

private:
    void weigh(const Split& values) const {
        if (!weighted_) return;
        float *re = values.re, *im = values.im;
        const float* weight = weights_.data();
#pragma omp simd
        for (size_t m = 0; m < values.size; ++m) {
            re[m] *= weight[m];
            im[m] *= weight[m];
        }
    }

    void start_from_one_tap() {
        const size_t width = residual.size;
        float* inverse = inverse_diagonal_.data();
        const float* w = weights_.data();
        std::fill_n(inverse, width, settings_.regularisation);
        for (const Split& term : channel_.terms) {
            const float *hr = term.re, *hi = term.im;
#pragma omp simd
            for (size_t m = 0; m < width; ++m)
                inverse[m] += w[m] * w[m] * (hr[m] * hr[m] + hi[m] * hi[m]);
        }
        const float *hr = channel_.terms[0].re, *hi = channel_.terms[0].im;
        const float *yr = residual.re, *yi = residual.im, *pr = prior.re, *pi = prior.im;
        float *cr = correction.re, *ci = correction.im;
#pragma omp simd
        for (size_t m = 0; m < width; ++m) {
            inverse[m] = 1 / inverse[m];
            const float er = w[m] * (yr[m] - w[m] * hr[m] * pr[m] + w[m] * hi[m] * pi[m]);
            const float ei = w[m] * (yi[m] - w[m] * hr[m] * pi[m] - w[m] * hi[m] * pr[m]);
            cr[m] = inverse[m] * (hr[m] * er + hi[m] * ei);
            ci[m] = inverse[m] * (hr[m] * ei - hi[m] * er);
        }
    }

    // Leaves D^-1 g in gradient_ and returns g^H D^-1 g.
    float precondition_gradient() {
        if (weighted_) {
            std::copy_n(residual.re, residual.size, image_.re);
            std::copy_n(residual.im, residual.size, image_.im);
            weigh(image_);
        }
        channel_.adjoint(weighted_ ? image_ : residual, gradient_);
        float *gr = gradient_.re, *gi = gradient_.im, slope = 0;
        const float *cr = correction.re, *ci = correction.im, *inverse = inverse_diagonal_.data();
        const float regularisation = settings_.regularisation;
#pragma omp simd reduction(+ : slope)
        for (size_t m = 0; m < residual.size; ++m) {
            const float re = gr[m] - regularisation * cr[m], im = gi[m] - regularisation * ci[m];
            gr[m] = re * inverse[m];
            gi[m] = im * inverse[m];
            slope += re * gr[m] + im * gi[m];
        }
        return slope;
    }

    void update_direction(float beta) {
        float *dr = direction_.re, *di = direction_.im;
        const float *gr = gradient_.re, *gi = gradient_.im;
        if (beta == 0) {  // also forgets a NaN left by an earlier symbol
            std::copy_n(gr, residual.size, dr);
            std::copy_n(gi, residual.size, di);
            return;
        }
#pragma omp simd
        for (size_t m = 0; m < residual.size; ++m) {
            dr[m] = gr[m] + beta * dr[m];
            di[m] = gi[m] + beta * di[m];
        }
    }

    SymbolOperator& channel_;
    const LmmseSettings settings_;
    const Split gradient_, direction_, image_;
    std::vector<float> inverse_diagonal_, weights_;
    bool weighted_ = false;
};

void apply_response(const SymbolShape& shape, const Sample* response, const Sample* sent,
                    Sample* received) {
    SymbolOperator channel(shape, response);
    const Split x(shape.subcarriers), y(shape.subcarriers);
    for (size_t n = 0; n < shape.symbols; ++n) {
        channel.select(n);
        x.load_band(sent + n * x.size);
        channel.forward(x, y);
        y.store_band(received + n * x.size);
    }
}

void solve_lmmse(const SymbolShape& shape, const Sample* response, const Sample* received,
                 const Sample* prior, const LmmseSettings& settings, Sample* correction) {
    const size_t width = shape.subcarriers;
    SymbolOperator channel(shape, response);
    SymbolSolver solver(channel, width, settings);
    for (size_t n = 0; n < shape.symbols; ++n) {
        channel.select(n);
        solver.residual.load_band(received + n * width);
        solver.prior.load_band(prior + n * width);
        solver.solve(settings.weights ? settings.weights + n * width : nullptr);
        solver.correction.store_band(correction + n * width);
    }
}

double lmmse_gain(const Sample* response, size_t count, float regularisation) {
    const float* h = reinterpret_cast<const float*>(response);
    double total = 0;
    for (size_t first = 0; first < count; first += kSumBlock) {
        const size_t last = std::min(count, first + kSumBlock);
        float sum = 0;
#pragma omp simd reduction(+ : sum)
        for (size_t i = first; i < last; ++i) {
            const float power = h[2 * i] * h[2 * i] + h[2 * i + 1] * h[2 * i + 1];
            sum += power / (power + regularisation);
        }
        total += sum;
    }
    return total / count;
}

}  // namespace otfs::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace otfs {

HWY_EXPORT(apply_response);
HWY_EXPORT(solve_lmmse);
HWY_EXPORT(lmmse_gain);

void apply_response(const SymbolShape& shape, const Sample* response, const Sample* sent,
                    Sample* received) {
    HWY_DYNAMIC_DISPATCH(apply_response)(shape, response, sent, received);
}

void solve_lmmse(const SymbolShape& shape, const Sample* response, const Sample* received,
                 const Sample* prior, const LmmseSettings& settings, Sample* correction) {
    HWY_DYNAMIC_DISPATCH(solve_lmmse)(shape, response, received, prior, settings, correction);
}

double lmmse_gain(const Sample* response, size_t count, float regularisation) {
    return HWY_DYNAMIC_DISPATCH(lmmse_gain)(response, count, regularisation);
}

}  // namespace otfs
#endif
