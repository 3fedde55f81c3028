// Once-a-frame measurements of timing and carrier offset.
#pragma once

#include "gr_otfs_dse/waveform/fourier.h"

namespace otfs {

struct PreambleMatch {
    size_t shift;  // bins by which the received spectrum lies above the sent one
    float metric;  // about exponential with mean 1 for any signal but the preamble
    int timing;    // samples, within half a segment of 0
};

// Matches `segments` [count, length], free of any fraction of a bin of carrier offset, against the
// `sent` segment's spectrum [length]; `taper` [length] lowers the delay profile's sidelobes.
// The integer carrier offset comes from a differential correlation across the bins k, as in Schmidl
// and Cox, "Robust frequency and timing synchronization for OFDM" (1997). With the segments'
// spectra R_s and the sent spectrum S:
//
//   D[k] = sum_s R_s[k + 1] conj(R_s[k])        E[k] = S[k + 1] conj(S[k])
//   shift = argmax_g |sum_k D[k + g] conj(E[k])|^2
//   metric = that maximum / sum_k |D[k + shift] E[k]|^2
//   power delay profile = sum_s |IDFT_k(R_s[k + shift] conj(S[k]) taper[k])|^2
//
// Values of D far above the others are first turned down.
// The timing puts the paths in the middle of `prefix_len`, which is less than `length`. Paths
// below the share `weakest` of the strongest one's power do not count.
PreambleMatch match_preamble(const Sample* segments, size_t count, size_t length,
                             const Sample* sent, const float* taper, size_t prefix_len,
                             float weakest);

// Symbols that each have a cyclic prefix, and `bins` subcarriers centred on 0.
struct SymbolLayout {
    size_t symbols, symbol_len, fft_len, bins;
};

// A frame's mean carrier offset f, in cycles per sample. With L = fft_len and the preamble's
// offset f0 = `coarse` (van de Beek, Sandell and Borjesson, 1997):
//
//   f = f0 + arg(exp(-j 2 pi L f0) sum (x[i + L] - dc) conj(x[i] - dc)) / (2 pi L)
//
// The sum is over the later half of each prefix; the earlier holds the previous symbol's echoes.
// The preamble saw one instant of the fading; the prefixes see the whole frame. Centring the
// Doppler spectrum makes the interference between subcarriers least.
double mean_offset(const SymbolLayout& layout, const Sample* samples, Sample dc, double coarse);

}  // namespace otfs
