#include "gr_otfs_dse/estimation/matrices.h"

#include <hwy/aligned_allocator.h>

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <new>
#include <vector>

#include "gr_otfs_dse/common/targets.h"
#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "estimation/matrices.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace otfs::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;

// kRows rows by two vectors of the product, held in registers. `right` is [inner, two vectors].
template <size_t kRows, typename T>
void multiply_tile(const T* left, const T* right, size_t inner, size_t columns, T* product) {
    const hn::ScalableTag<T> tag;
    const size_t lanes = hn::Lanes(tag);
    hn::Vec<decltype(tag)> low[kRows], high[kRows];
    for (size_t r = 0; r < kRows; ++r) low[r] = high[r] = hn::Zero(tag);
    for (size_t k = 0; k < inner; ++k) {
        const auto first = hn::Load(tag, right + 2 * k * lanes);
        const auto second = hn::Load(tag, right + (2 * k + 1) * lanes);
        for (size_t r = 0; r < kRows; ++r) {
            const auto factor = hn::Set(tag, left[r * inner + k]);
            low[r] = hn::MulAdd(factor, first, low[r]);
            high[r] = hn::MulAdd(factor, second, high[r]);
        }
    }
    for (size_t r = 0; r < kRows; ++r) {
        hn::StoreU(low[r], tag, product + r * columns);
        hn::StoreU(high[r], tag, product + r * columns + lanes);
    }
}

template <typename T>
void multiply_any(const T* left, const T* right, size_t rows, size_t inner, size_t columns,
                  T* product) {
    constexpr size_t kRows = HWY_TARGET == HWY_AVX3 ? 8 : 4;  // half the registers
    constexpr size_t tile = 2 * hn::MaxLanes(hn::ScalableTag<T>());
    if (columns < tile || rows < kRows) {
        std::fill_n(product, rows * columns, T(0));
        for (size_t i = 0; i < rows * inner; ++i) {
            const T* source = right + i % inner * columns;
            T* target = product + i / inner * columns;
            for (size_t c = 0; c < columns; ++c) target[c] += left[i] * source[c];
        }
        return;
    }
    // The last tile of each direction overlaps its neighbour. A frame's rows are often a whole
    // number of pages long, and would share a few cache sets, so `right` is packed tile by tile.
    const size_t tiles = (columns + tile - 1) / tile;
    const auto packed = hwy::AllocateAligned<T>(tiles * inner * tile + 1);
    if (!packed) throw std::bad_alloc();
    for (size_t t = 0; t < tiles; ++t) {
        const T* source = right + std::min(t * tile, columns - tile);
        for (size_t k = 0; k < inner; ++k)
            std::copy_n(source + k * columns, tile, &packed[(t * inner + k) * tile]);
    }
    for (size_t top = 0; top < rows; top += kRows) {
        const size_t r = std::min(top, rows - kRows);
        for (size_t t = 0; t < tiles; ++t) {
            multiply_tile<kRows>(left + r * inner, &packed[t * inner * tile], inner, columns,
                                 product + r * columns + std::min(t * tile, columns - tile));
        }
    }
}

void multiply(const float* left, const float* right, size_t rows, size_t inner, size_t columns,
              float* product) {
    multiply_any(left, right, rows, inner, columns, product);
}

// target[c] -= sum over k < count of factors[k step] rows[k stride + c], for c < width
struct Elimination {
    const double* factors;
    size_t step;
    const double* rows;
    size_t stride, count, width;
};

// From column `first` on, while kVectors fit, with the sums in registers. Returns where it stopped.
template <size_t kVectors, typename Tag>
HWY_INLINE size_t eliminate_from(Tag tag, size_t first, const Elimination& by, double* target) {
    const size_t lanes = hn::Lanes(tag);
    for (; first + kVectors * lanes <= by.width; first += kVectors * lanes) {
        hn::Vec<Tag> sums[kVectors];
        for (size_t v = 0; v < kVectors; ++v) sums[v] = hn::LoadU(tag, target + first + v * lanes);
        for (size_t k = 0; k < by.count; ++k) {
            const auto factor = hn::Set(tag, by.factors[k * by.step]);
            const double* row = by.rows + k * by.stride + first;
            for (size_t v = 0; v < kVectors; ++v)
                sums[v] = hn::NegMulAdd(factor, hn::LoadU(tag, row + v * lanes), sums[v]);
        }
        for (size_t v = 0; v < kVectors; ++v) hn::StoreU(sums[v], tag, target + first + v * lanes);
    }
    return first;
}

HWY_INLINE void eliminate(const Elimination& by, double* target) {
    const hn::ScalableTag<double> tag;
    size_t done = eliminate_from<6>(tag, 0, by, target);
    done = eliminate_from<2>(tag, done, by, target);
    done = eliminate_from<1>(tag, done, by, target);
    eliminate_from<1>(hn::CappedTag<double, 1>(), done, by, target);
}

bool solve_positive_definite(double* matrix, size_t size, double* right, size_t columns) {
    for (size_t i = 0; i < size; ++i) {
        double *row = matrix + i * size, *values = right + i * columns;
        eliminate({matrix + i, size, matrix + i, size, i, size - i}, row + i);
        eliminate({matrix + i, size, right, columns, i, columns}, values);
        if (!(row[i] > 0)) return false;
        const double scale = 1 / std::sqrt(row[i]);
        for (size_t c = i; c < size; ++c) row[c] *= scale;
        for (size_t c = 0; c < columns; ++c) values[c] *= scale;
    }
    for (size_t i = size; i-- > 0;) {
        double *row = matrix + i * size, *values = right + i * columns;
        eliminate({row + i + 1, 1, values + columns, columns, size - i - 1, columns}, values);
        const double scale = 1 / row[i];
        for (size_t c = 0; c < columns; ++c) values[c] *= scale;
    }
    return true;
}

std::vector<double> transposed(const std::vector<double>& matrix, size_t rows, size_t columns) {
    std::vector<double> result(matrix.size());
    for (size_t r = 0; r < rows; ++r) {
        for (size_t c = 0; c < columns; ++c) result[c * rows + r] = matrix[r * columns + c];
    }
    return result;
}

void learn_wiener_filter(const float* atoms, const float* noise, size_t rows, size_t columns,
                         const float* snapshots, size_t count, int iterations, double* powers,
                         float* filter) {
    const std::vector<double> data(snapshots, snapshots + count * rows);
    const std::vector<double> basis(atoms, atoms + rows * columns);
    const std::vector<double> basis_t = transposed(basis, rows, columns);
    std::vector<double> scatter(rows * rows), model(rows * rows), scaled(basis.size()), solved;
    multiply_any(transposed(data, count, rows).data(), data.data(), rows, count, rows,
                 scatter.data());
    for (int iteration = 0;; ++iteration) {
        for (size_t r = 0; r < rows; ++r) {
            for (size_t c = 0; c < columns; ++c) {
                scaled[r * columns + c] = basis[r * columns + c] * powers[c];
            }
        }
        multiply_any(scaled.data(), basis_t.data(), rows, columns, rows, model.data());
        for (size_t i = 0; i < model.size(); ++i) model[i] += noise[i];
        solved = basis;
        if (!solve_positive_definite(model.data(), rows, solved.data(), columns)) {
            std::fill_n(filter, rows * columns, 0.f);
            return;
        }
        if (iteration >= iterations) break;
        // Fixed point: scale each power by the energy seen along its atom over that expected.
        multiply_any(scatter.data(), solved.data(), rows, rows, columns, scaled.data());
        std::vector<double> seen(columns), expected(columns);
        for (size_t r = 0; r < rows; ++r) {
            for (size_t c = 0, i = r * columns; c < columns; ++c, ++i) {
                seen[c] += solved[i] * scaled[i];
                expected[c] += solved[i] * basis[i];
            }
        }
        for (size_t c = 0; c < columns; ++c) {
            powers[c] *= expected[c] > 0 ? std::max(seen[c], 0.0) / (count * expected[c]) : 0;
        }
    }
    for (size_t i = 0; i < solved.size(); ++i) {
        filter[i] = static_cast<float>(solved[i] * powers[i % columns]);
    }
}

}  // namespace otfs::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace otfs {

HWY_EXPORT(multiply);
HWY_EXPORT(solve_positive_definite);
HWY_EXPORT(learn_wiener_filter);

void multiply(const float* left, const float* right, size_t rows, size_t inner, size_t columns,
              float* product) {
    HWY_DYNAMIC_DISPATCH(multiply)(left, right, rows, inner, columns, product);
}

bool solve_positive_definite(double* matrix, size_t size, double* right, size_t columns) {
    return HWY_DYNAMIC_DISPATCH(solve_positive_definite)(matrix, size, right, columns);
}

void learn_wiener_filter(const float* atoms, const float* noise, size_t rows, size_t columns,
                         const float* snapshots, size_t count, int iterations, double* powers,
                         float* filter) {
    const auto kernel = HWY_DYNAMIC_DISPATCH(learn_wiener_filter);
    kernel(atoms, noise, rows, columns, snapshots, count, iterations, powers, filter);
}

}  // namespace otfs
#endif
