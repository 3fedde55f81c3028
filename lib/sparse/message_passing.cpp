#include <algorithm>
#include <cmath>

#include "gr_otfs_dse/sparse/matrix.h"

namespace otfs {
namespace {

// The paper's gamma and epsilon: a symbol is settled at a probability of 1 - gamma, and the search
// ends when the settled share falls epsilon below its best.
constexpr float kGamma = 0.01f, kEpsilon = 0.2f;
constexpr float kStillMean = 1e-3f;     // messages that all move less are at a fixed point
constexpr float kLeastLogWeight = -20;  // lost beside 1 in single precision

float power(Sample z) { return z.real() * z.real() + z.imag() * z.imag(); }

// Of the probabilities P(a) ~ exp(2 Re(conj(a) pull) - precision |a|^2).
struct Moments {
    Sample mean;
    float energy, largest;
};

Moments moments(const Alphabet& alphabet, Sample pull, float precision) {
    float means[2], energy = 0, largest = 1;
    for (int axis = 0; axis < 2; ++axis) {
        const float twice = 2 * (axis ? pull.imag() : pull.real());
        float peak = -INFINITY, total = 0, first = 0, second = 0;
        for (const float a : alphabet.axes[axis])
            peak = std::max(peak, a * (twice - precision * a));
        for (const float a : alphabet.axes[axis]) {
            const float exponent = a * (twice - precision * a) - peak;
            if (exponent < kLeastLogWeight && total > 0) continue;
            const float weight = exponent >= 0 ? 1 : std::exp(std::max(exponent, kLeastLogWeight));
            total += weight, first += weight * a, second += weight * a * a;
        }
        means[axis] = first / total, energy += second / total, largest /= total;
    }
    return {{means[0], means[1]}, energy, largest};
}

// Damping is linear in the probabilities, so their first two moments are all that an edge keeps.
struct Edge {
    Sample mean = 0;
    float energy = 1;
    Sample pull = 0;
    float precision = 0;

    float variance() const { return std::max(energy - power(mean), 0.f); }
};

}  // namespace

void pass_messages(const SparseLines& columns, const Sample* y, const Alphabet& alphabet,
                   const MessagePassing& settings, Sample* soft) {
    const size_t size = columns.size;
    std::vector<Edge> edges(columns.starts[size]);
    std::vector<Sample> residual(size), latest(size);
    std::vector<double> variance(size);
    float best_share = -1;
    for (int done = 0; done < settings.max_iterations; ++done) {
        std::copy(y, y + size, residual.begin());
        std::fill(variance.begin(), variance.end(), settings.noise_variance);
        for (size_t e = 0; e < edges.size(); ++e) {
            residual[columns.indices[e]] -= columns.values[e] * edges[e].mean;
            variance[columns.indices[e]] += power(columns.values[e]) * edges[e].variance();
        }
        size_t symbols = 0, settled = 0;
        float moved = 0;
        for (size_t c = 0; c < size; ++c) {
            Sample pull = 0;
            float precision = 0;
            for (int32_t e = columns.starts[c]; e < columns.starts[c + 1]; ++e) {
                Edge& edge = edges[e];
                const Sample h = columns.values[e];
                const float others = variance[columns.indices[e]] - power(h) * edge.variance();
                const float weight = 1 / std::max(others, settings.noise_variance);
                edge.pull = std::conj(h) * (residual[columns.indices[e]] + h * edge.mean) * weight;
                edge.precision = power(h) * weight;
                pull += edge.pull, precision += edge.precision;
            }
            if (!(precision > 0)) continue;
            latest[c] = pull / precision;
            ++symbols;
            settled += moments(alphabet, pull, precision).largest >= 1 - kGamma;
            for (int32_t e = columns.starts[c]; e < columns.starts[c + 1]; ++e) {
                Edge& edge = edges[e];
                const Moments fresh =
                    moments(alphabet, pull - edge.pull, precision - edge.precision);
                moved = std::max(moved, power(fresh.mean - edge.mean));
                edge.mean += settings.damping * (fresh.mean - edge.mean);
                edge.energy += settings.damping * (fresh.energy - edge.energy);
            }
        }
        const float share = symbols ? static_cast<float>(settled) / symbols : 1;
        if (share >= best_share) {
            best_share = share;
            std::copy(latest.begin(), latest.end(), soft);
        }
        if (share == 1 || share < best_share - kEpsilon || moved < kStillMean * kStillMean) break;
    }
}

}  // namespace otfs
