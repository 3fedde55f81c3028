// Discrete Fourier transforms, safe to use from any thread.
#pragma once

#include <fftw3.h>

#include <complex>
#include <cstddef>
#include <memory>
#include <utility>
#include <vector>

namespace otfs {

using Sample = std::complex<float>;
constexpr double kPi = 3.14159265358979323846;

// Zeroed samples, aligned as FFTW's plans need.
class FftBuffer {
public:
    explicit FftBuffer(size_t count);
    Sample* data() const { return samples_.get(); }
    float* floats() const { return reinterpret_cast<float*>(samples_.get()); }

private:
    std::unique_ptr<Sample, void (*)(void*)> samples_;
};

// An unscaled transform down each of `columns` interleaved columns. It leaves its input intact.
class Fft {
public:
    Fft(size_t length, bool inverse, size_t columns = 1);
    void operator()(const FftBuffer& input, const FftBuffer& output) const;

private:
    fftwf_plan plan_;
};

struct RowTransform {
    size_t width;  // of an input row, which is zero-filled in its middle up to `length`
    size_t length;
    bool inverse;
    const float* weights;                          // [width], on the input; or null
    std::vector<std::pair<size_t, size_t>> spans;  // the start and length of each part to keep
    size_t frame_rows = 1;  // chooses the method, so that a frame rounds alike in a batch and alone
};

// Unitary transforms of each row (the input's rows lie `stride` apart) or of each column.
void dft_rows(const RowTransform& transform, const Sample* input, size_t rows, ptrdiff_t stride,
              Sample* output);
void dft_columns(const Sample* input, size_t length, size_t columns, bool inverse, Sample* output,
                 float gain = 1);

// The same on FFTW, which those above turn to for few transforms or an awkward length.
void dft_each_row(const RowTransform& transform, const Sample* input, size_t rows, ptrdiff_t stride,
                  Sample* output);
void dft_each_column(const Sample* input, size_t length, size_t columns, bool inverse,
                     Sample* output, float gain = 1);

// From time-frequency to delay-Doppler, or back if `inverse`. `output` may be `input`.
void sfft(const Sample* input, size_t rows, size_t columns, bool inverse, Sample* output);

}  // namespace otfs
