#include "gr_otfs_dse/waveform/fourier.h"

#include <algorithm>
#include <cmath>
#include <map>
#include <mutex>
#include <new>
#include <tuple>

namespace otfs {
namespace {

// gr-fft and our other modules share the planner and know nothing of this one's mutex. gr-fft also
// discards the user's saved wisdom if the planner was started without threads.
[[maybe_unused]] const bool kPlannerIsShared = [] {
    fftwf_init_threads();
    fftwf_make_planner_thread_safe();
    return true;
}();

void copy_scaled(const Sample* input, size_t count, float scale, Sample* output) {
    const float* source = reinterpret_cast<const float*>(input);
    float* target = reinterpret_cast<float*>(output);
    for (size_t i = 0; i < 2 * count; ++i) target[i] = source[i] * scale;
}

void copy_weighted(const Sample* input, size_t count, const float* weights, Sample* output) {
    if (!weights) {
        std::copy_n(input, count, output);
        return;
    }
    for (size_t i = 0; i < count; ++i) output[i] = input[i] * weights[i];
}

}  // namespace

FftBuffer::FftBuffer(size_t count)
    : samples_(static_cast<Sample*>(fftwf_malloc((count + 1) * sizeof(Sample))), fftwf_free) {
    if (!samples_) throw std::bad_alloc();
    std::fill_n(data(), count, Sample());
}

Fft::Fft(size_t length, bool inverse, size_t columns) {
    static std::mutex mutex;
    static auto& plans = *new std::map<std::tuple<size_t, bool, size_t>, fftwf_plan>;
    const std::lock_guard<std::mutex> lock(mutex);
    fftwf_plan& plan = plans[{length, inverse, columns}];
    if (!plan) {
        const FftBuffer input(length * columns), output(length * columns);
        const int size = static_cast<int>(length), count = static_cast<int>(columns);
        // A measured plan can differ from run to run, and with it the rounding of every result.
        plan = fftwf_plan_many_dft(1, &size, count, reinterpret_cast<fftwf_complex*>(input.data()),
                                   nullptr, count, 1,
                                   reinterpret_cast<fftwf_complex*>(output.data()), nullptr, count,
                                   1, inverse ? FFTW_BACKWARD : FFTW_FORWARD, FFTW_ESTIMATE);
    }
    plan_ = plan;
}

void Fft::operator()(const FftBuffer& input, const FftBuffer& output) const {
    fftwf_execute_dft(plan_, reinterpret_cast<fftwf_complex*>(input.data()),
                      reinterpret_cast<fftwf_complex*>(output.data()));
}

void dft_each_row(const RowTransform& transform, const Sample* input, size_t rows, ptrdiff_t stride,
                  Sample* output) {
    const size_t length = transform.length, late = transform.width / 2,
                 early = transform.width - late;
    const Fft fft(length, transform.inverse);
    const FftBuffer before(length), after(length);
    const float scale = 1 / std::sqrt(static_cast<float>(length));
    for (size_t row = 0; row < rows; ++row) {
        const Sample* values = input + static_cast<ptrdiff_t>(row) * stride;
        const float* weights = transform.weights;
        copy_weighted(values, early, weights, before.data());
        copy_weighted(values + early, late, weights ? weights + early : nullptr,
                      before.data() + length - late);
        fft(before, after);
        for (const auto& [start, count] : transform.spans) {
            copy_scaled(after.data() + start, count, scale, output);
            output += count;
        }
    }
}

void dft_each_column(const Sample* input, size_t length, size_t columns, bool inverse,
                     Sample* output, float gain) {
    const size_t tile = std::min<size_t>(columns, 64);
    const Fft fft(length, inverse, tile);
    const FftBuffer before(length * tile), after(length * tile);
    const float scale = gain / std::sqrt(static_cast<float>(length));
    for (size_t first = 0; first < columns; first += tile) {
        const size_t width = std::min(tile, columns - first);
        for (size_t row = 0; row < length; ++row) {
            std::copy_n(input + row * columns + first, width, before.data() + row * tile);
        }
        fft(before, after);
        for (size_t row = 0; row < length; ++row) {
            copy_scaled(after.data() + row * tile, width, scale, output + row * columns + first);
        }
    }
}

void sfft(const Sample* input, size_t rows, size_t columns, bool inverse, Sample* output) {
    const RowTransform along_rows{columns, columns, !inverse, nullptr, {{0, columns}}, rows};
    if (inverse) dft_columns(input, rows, columns, true, output);
    dft_rows(along_rows, inverse ? output : input, rows, columns, output);
    if (!inverse) dft_columns(output, rows, columns, false, output);
}

}  // namespace otfs
