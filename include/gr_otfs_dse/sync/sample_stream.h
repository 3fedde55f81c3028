// From a frame's samples to its subcarriers, free of the radio's level and offsets.
#pragma once

#include <cstdint>
#include <optional>

#include "gr_otfs_dse/sync/synchronisation.h"
#include "gr_otfs_dse/waveform/fourier.h"
#include "gr_otfs_dse/waveform/samples.h"

namespace otfs {

// Of equal `pieces`, the median of their means, part by part, and the mean of their variances.
Level median_level(const Sample* samples, size_t count, size_t pieces);

// output[i] = (input[i] - dc) * gain * exp(-j 2 pi cycles i)
void derotate(const Sample* input, size_t count, Sample dc, float gain, double cycles,
              Sample* output);

// The Wigner transform of a frame, as [symbols, bins] `cells`, after `derotate` has brought it to
// unit power. Its mean is taken off if that holds over `own_dc_share` of the power. So is its
// `mean_offset`, which is returned, unless there is no `coarse` offset to start from.
double demodulate(const SymbolLayout& layout, const Sample* samples, std::optional<double> coarse,
                  double own_dc_share, Sample* cells);

}  // namespace otfs
