#include <algorithm>
#include <cmath>

#include "gr_otfs_dse/sparse/matrix.h"

namespace otfs {
namespace {

float nearest(const std::vector<float>& amplitudes, float value) {
    return *std::min_element(amplitudes.begin(), amplitudes.end(), [&](float a, float b) {
        return std::abs(a - value) < std::abs(b - value);
    });
}

// The guess x, with the residual y - H x kept up to date.
struct Guess {
    Guess(const SparseLines& columns, const Sample* y, const Sample* start)
        : columns(columns), x(columns.size), residual(y, y + columns.size) {
        for (size_t c = 0; c < columns.size; ++c) set(c, start[c]);
    }

    void set(size_t c, Sample value) {
        const Sample change = value - x[c];
        x[c] = value;
        for (int32_t e = columns.starts[c]; e < columns.starts[c + 1]; ++e) {
            residual[columns.indices[e]] -= columns.values[e] * change;
        }
    }

    Sample combined(size_t c) const {
        Sample sum = 0;
        float gain = 0;
        for (int32_t e = columns.starts[c]; e < columns.starts[c + 1]; ++e) {
            sum += std::conj(columns.values[e]) * residual[columns.indices[e]];
            gain += std::real(std::conj(columns.values[e]) * columns.values[e]);
        }
        return gain > 0 ? x[c] + sum / gain : x[c];
    }

    double error() const {
        double sum = 0;
        for (const Sample each : residual) sum += std::real(std::conj(each) * each);
        return sum;
    }

    const SparseLines& columns;
    std::vector<Sample> x, residual;
};

}  // namespace

void combine_branches(const SparseLines& columns, const Sample* y, const Sample* start,
                      const Alphabet& alphabet, const Combining& settings, Sample* soft) {
    const size_t symbols = settings.symbols, bins = settings.bins;
    const float scale = 1 / std::sqrt(static_cast<float>(symbols));
    const Fft forward(symbols, false), inverse(symbols, true);
    const FftBuffer in_time(symbols), in_doppler(symbols);
    std::vector<Sample> latest(columns.size);
    Guess guess(columns, y, start);
    double least_error = INFINITY;
    for (int done = 0; done < settings.max_iterations; ++done) {
        for (size_t m = 0; m < bins; ++m) {
            for (size_t n = 0; n < symbols; ++n) in_time.data()[n] = guess.combined(n * bins + m);
            forward(in_time, in_doppler);
            for (size_t k = 0; k < symbols; ++k) {
                const size_t cell = k * bins + m;
                const Sample z = latest[cell] = in_doppler.data()[k] * scale;
                const Sample point(nearest(alphabet.axes[0], z.real()),
                                   nearest(alphabet.axes[1], z.imag()));
                const Sample decided = z + settings.damping * (point - z);
                in_doppler.data()[k] = settings.is_data[cell] ? decided : settings.known[cell];
            }
            inverse(in_doppler, in_time);
            for (size_t n = 0; n < symbols; ++n) guess.set(n * bins + m, in_time.data()[n] * scale);
        }
        // The margin is rounding error, by which unchanged decisions would seem to improve.
        const double error = guess.error();
        if (done && !(error < least_error * (1 - 1e-4))) break;
        least_error = error;
        std::copy(latest.begin(), latest.end(), soft);
    }
}

}  // namespace otfs
