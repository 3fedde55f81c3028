#include <algorithm>
#include <cmath>
#include <numeric>

#include "gr_otfs_dse/sparse/matrix.h"

namespace otfs {
namespace {

using Wide = std::complex<double>;
// Of the regularisation's root. The corner's fill decays for ever, and denormals are slow.
constexpr double kNegligible = 1e-14;

// The lower triangle of a Hermitian matrix. Row i holds the columns from first[i] to i.
struct Envelope {
    explicit Envelope(const SparseLines& rows) : first(rows.size), origin(rows.size) {
        std::iota(first.begin(), first.end(), 0);
        for (size_t row = 0; row < rows.size; ++row) {
            for (int32_t at = rows.starts[row]; at < rows.starts[row + 1]; ++at) {
                int64_t& least = first[rows.indices[at]];
                least = std::min<int64_t>(least, rows.indices[rows.starts[row]]);
            }
        }
        int64_t count = 0;
        for (size_t i = 0; i < rows.size; ++i) {
            origin[i] = count - first[i];
            count += i - first[i] + 1;
        }
        real.resize(count);
        imag.resize(count);
    }

    Wide at(int64_t i, int64_t j) const { return {real[origin[i] + j], imag[origin[i] + j]}; }
    void set(int64_t i, int64_t j, Wide value) {
        real[origin[i] + j] = value.real();
        imag[origin[i] + j] = value.imag();
    }

    // The sum over k < j of at(i, k) conj(at(j, k)).
    Wide overlap(int64_t i, int64_t j) const {
        const int64_t from = std::max(first[i], first[j]), count = j - from;
        const double *a = &real[origin[i] + from], *b = &imag[origin[i] + from];
        const double *c = &real[origin[j] + from], *d = &imag[origin[j] + from];
        double re = 0, im = 0;
#pragma omp simd reduction(+ : re, im)
        for (int64_t k = 0; k < count; ++k) {
            re += a[k] * c[k] + b[k] * d[k];
            im += b[k] * c[k] - a[k] * d[k];
        }
        return {re, im};
    }

    std::vector<int64_t> first, origin;
    std::vector<double> real, imag;
};

void add_gram_matrix(const SparseLines& rows, Envelope& matrix) {
    for (size_t row = 0; row < rows.size; ++row) {
        for (int32_t left = rows.starts[row]; left < rows.starts[row + 1]; ++left) {
            const int64_t i = rows.indices[left];
            const Wide factor = std::conj(Wide(rows.values[left]));
            for (int32_t right = rows.starts[row]; right <= left; ++right) {
                const int64_t j = rows.indices[right];
                matrix.set(i, j, matrix.at(i, j) + factor * Wide(rows.values[right]));
            }
        }
    }
}

// In place: the L for which L L^H = matrix + regularisation I.
void factorise(Envelope& matrix, double regularisation) {
    const double negligible = kNegligible * kNegligible * regularisation;
    std::vector<double> inverses(matrix.first.size());
    for (int64_t i = 0; i < static_cast<int64_t>(inverses.size()); ++i) {
        for (int64_t j = matrix.first[i]; j < i; ++j) {
            const Wide value = (matrix.at(i, j) - matrix.overlap(i, j)) * inverses[j];
            const double power = value.real() * value.real() + value.imag() * value.imag();
            matrix.set(i, j, power < negligible ? 0 : value);
        }
        const double left = std::max((matrix.at(i, i) - matrix.overlap(i, i)).real(), 0.0);
        matrix.set(i, i, std::sqrt(left + regularisation));
        inverses[i] = 1 / matrix.at(i, i).real();
    }
}

}  // namespace

void solve_normal_equations(const SparseLines& rows, double regularisation, const Sample* b,
                            Sample* x) {
    Envelope lower(rows);
    add_gram_matrix(rows, lower);
    factorise(lower, regularisation);
    const int64_t size = rows.size;
    std::vector<Wide> z(b, b + size);
    for (int64_t i = 0; i < size; ++i) {
        for (int64_t j = lower.first[i]; j < i; ++j) z[i] -= lower.at(i, j) * z[j];
        z[i] /= lower.at(i, i).real();
    }
    for (int64_t i = size - 1; i >= 0; --i) {
        z[i] /= lower.at(i, i).real();
        for (int64_t j = lower.first[i]; j < i; ++j) z[j] -= std::conj(lower.at(i, j)) * z[i];
        x[i] = Sample(z[i]);
    }
}

}  // namespace otfs
