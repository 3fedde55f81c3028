// Loops over every sample that several stages need.
#pragma once

#include "gr_otfs_dse/waveform/fourier.h"

namespace otfs {

// Copies samples, with 0 for each part that is not finite or whose square could overflow.
void copy_finite(const Sample* input, size_t count, Sample* output);

struct Level {
    Sample mean;
    double variance;
};
Level measure_level(const Sample* samples, size_t count);

// output = values factors, for [rows, columns] values and a factor for each column.
void scale_columns(const Sample* values, size_t rows, size_t columns, const Sample* factors,
                   Sample* output);

}  // namespace otfs
