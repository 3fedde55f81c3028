// Finds the frequencies that are loud throughout a frame, and filters them out.
#pragma once

#include <cstdint>

#include "gr_otfs_dse/waveform/fourier.h"

namespace otfs {

struct SteadyTest {
    size_t length;           // of a block, and of its spectrum
    size_t band_bins;        // that the signal occupies, around 0 Hz: from 2 to `length`
    size_t margin;           // bins on each side of those that still count as the band
    float in_band, outside;  // a bin is loud above this many times its block's median in the band
    size_t most;             // and steady if it is loud in more blocks than this
};

// Compares the Hann spectra of the `blocks` that begin at `starts`. `density` [length] gets the
// mean power over the signal's in each steady bin, or one between two such, and otherwise 0.
// Returns whether there is any, and a signal beside it; if not, `density` means nothing.
bool find_steady(const SteadyTest& test, const Sample* samples, const int64_t* starts,
                 size_t blocks, float* density);

struct NotchExtent {
    size_t notches;       // runs of bins whose density is not 0
    size_t bins_in_band;  // of those runs
    float highest;        // density
};

NotchExtent notch_extent(const float* density, size_t length, size_t band_bins);

// `halved` [length / 2] gets the mean of each pair of bins, and `widened` the sum of each of those
// and its two neighbours.
void coarsen_notch(const float* density, size_t length, float* halved, float* widened);

// `taps` [length], centred on index 0, are IDFT(density == 0) under a Hann window, which makes each
// notch's edges take four bins. `kept` [bins] is their response, from 0 to 1, as the subcarriers of
// a symbol of `size` see it: the DFT of taps[k] (1 - |k| / size). `length` is even, and at least
// twice `size`.
void design_notch(const float* density, size_t length, size_t size, size_t bins, Sample* taps,
                  float* kept);

// `before` and `after` hold half as many samples as the filter has taps.
struct ContinuedSamples {
    const Sample *before, *samples, *after;
    size_t count;
};

// output[i] = sum_k taps[k] x[i - k], for -length / 2 <= k < length / 2, by overlap-save.
void convolve(const ContinuedSamples& input, const Sample* taps, size_t length, Sample* output);

}  // namespace otfs
