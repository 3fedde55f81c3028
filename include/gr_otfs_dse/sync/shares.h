// The share of each cell that removal left, what follows from it, and figures of what was removed.
#pragma once

#include <cstdint>

#include "gr_otfs_dse/sync/excision.h"

namespace otfs {

// A real factor for each cell. A dimension of 1 holds for all rows, or all columns.
struct Factors {
    const float* values;
    size_t rows, columns;
    const float* row(size_t n) const { return values + (rows > 1 ? n * columns : 0); }
};

// output = cells factors, as [rows, columns].
void scale_cells(const Sample* cells, size_t rows, size_t columns, const Factors& factors,
                 Sample* output);

// output[n, m] = kept[n, m] (1 - lost[n, nearest[m]]), as [lost.rows, columns].
void apply_losses(const Factors& kept, const Factors& lost, const int32_t* nearest, size_t columns,
                  float* output);

// The mean over each symbol, without its prefix, of `gains` [chunks]. A chunk counts by its centre.
void symbol_gains(const float* gains, size_t chunks, size_t symbols, size_t symbol_len,
                  size_t prefix_len, float* output);

// `left` = `kept` and `inverse` = 1 / `kept`, but both 0 below `least`. Returns the mean of `left`.
float invert_shares(const float* kept, size_t count, float least, float* left, float* inverse);

// output = u noise / (u noise + max(1 - u, 0)) for each `useful` u, or its square root.
void relative_precision(const float* useful, size_t count, float noise, bool root, float* output);

double mean_of(const float* values, size_t count);

// The mean of those `powers` P that reach `on_share` sum(P^2) / sum(P).
double mean_while_on(const float* powers, size_t count, double on_share);

// The places i at which `values`, taken as 0 before the first, cross `level` from i - 1.
std::vector<size_t> crossings(const float* values, size_t count, float level);

// The first places at which the running sum reaches `tail` and 1 - `tail` of the whole.
std::pair<size_t, size_t> bulk_of(const float* energies, size_t count, double tail);

}  // namespace otfs
