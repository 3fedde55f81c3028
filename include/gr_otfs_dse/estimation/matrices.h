// Small dense linear algebra on row-major matrices. BLAS is avoided on the receiver's path: at
// these sizes its thread pool costs more than the work, and it fights the frame workers for cores.
#pragma once

#include <cstddef>

namespace otfs {

// product[rows, columns] = left[rows, inner] right[inner, columns]
void multiply(const float* left, const float* right, size_t rows, size_t inner, size_t columns,
              float* product);

// Overwrites `right` [size, columns] with matrix^-1 right, and `matrix` with its Cholesky factor.
// Returns false if the matrix is not positive definite.
bool solve_positive_definite(double* matrix, size_t size, double* right, size_t columns);

// Sparse Bayesian learning. Each of `count` snapshots [count, rows] is atoms [rows, columns] times
// independent gains, plus noise of the covariance `noise` [rows, rows]. Improves the gains'
// variances `powers`, and writes the Wiener filter [rows, columns] that maps a snapshot to its
// gains. With atoms A = [a_i], P = diag(powers) and the snapshots' sample covariance S:
//
//   C = A P A^T + noise
//   powers[i] *= (a_i^T C^-1 S C^-1 a_i) / (a_i^T C^-1 a_i)      `iterations` times
//   filter = C^-1 A P
//
// This is the fixed-point update of Tipping, "Sparse Bayesian learning and the relevance vector
// machine" (2001), for several snapshots. The filter is 0 if C is not positive definite.
void learn_wiener_filter(const float* atoms, const float* noise, size_t rows, size_t columns,
                         const float* snapshots, size_t count, int iterations, double* powers,
                         float* filter);

}  // namespace otfs
