#include "gr_otfs_dse/sparse/delay_line.h"

#include <algorithm>

namespace otfs {
namespace {

// Calls run(taps, t, source, count) for each lag's outputs whose source sample exists.
template <typename Run>
void for_each_lag(const DelayLine& line, int64_t input_len, Run run) {
    for (int64_t i = 0; i < line.lag_count; ++i) {
        const int64_t shift = line.first - line.lags[i];
        const int64_t from = std::max<int64_t>(0, -shift);
        const int64_t to = std::min(line.length, input_len - shift);
        if (from < to) run(line.taps + i * line.length + from, from, from + shift, to - from);
    }
}

template <int kSign>
void add_products(const Sample* taps, const Sample* input, int64_t count, Sample* output) {
    const float *h = reinterpret_cast<const float*>(taps),
                *x = reinterpret_cast<const float*>(input);
    float* y = reinterpret_cast<float*>(output);
#pragma omp simd
    for (int64_t i = 0; i < count; ++i) {
        y[2 * i] += h[2 * i] * x[2 * i] - kSign * h[2 * i + 1] * x[2 * i + 1];
        y[2 * i + 1] += h[2 * i] * x[2 * i + 1] + kSign * h[2 * i + 1] * x[2 * i];
    }
}

}  // namespace

void add_delayed(const DelayLine& line, const Sample* x, int64_t input_len, Sample* y) {
    for_each_lag(line, input_len, [&](const Sample* taps, int64_t t, int64_t source, int64_t n) {
        add_products<1>(taps, x + source, n, y + t);
    });
}

void add_advanced(const DelayLine& line, const Sample* y, int64_t input_len, Sample* x) {
    for_each_lag(line, input_len, [&](const Sample* taps, int64_t t, int64_t source, int64_t n) {
        add_products<-1>(taps, y + t, n, x + source);
    });
}

}  // namespace otfs
