#include "gr_otfs_dse/sync/synchronisation.h"

#include <algorithm>
#include <vector>

#include "gr_otfs_dse/common/statistics.h"

namespace otfs {
namespace {

// Adds X[k + 1] conj(X[k]). Neighbouring bins share the channel's phase, so it cancels, and the
// unknown timing leaves one phase common to all k.
void add_differentials(const Sample* spectrum, size_t length, Sample* differentials) {
    for (size_t i = 0; i + 1 < length; ++i)
        differentials[i] += spectrum[i + 1] * std::conj(spectrum[i]);
    differentials[length - 1] += spectrum[0] * std::conj(spectrum[length - 1]);
}

PreambleMatch find_shift(const std::vector<Sample>& spectra, size_t length, const Sample* sent) {
    const FftBuffer differentials(length), sent_differentials(length), correlation(length),
        product(length);
    for (size_t i = 0; i < spectra.size(); i += length)
        add_differentials(&spectra[i], length, differentials.data());
    // A few bins under an interferer would otherwise outweigh all the others.
    constexpr float kMostPower = 10;  // of the upper tercile's; noise alone seldom gets there
    std::vector<float> powers(length / 4 + 1);
    for (size_t i = 0; i < powers.size(); ++i)
        powers[i] = power_of(differentials.data()[4 * i % length]);
    const float most = kMostPower * ranked(powers, powers.size() * 2 / 3);
    for (Sample* value = differentials.data(); value < differentials.data() + length; ++value) {
        if (power_of(*value) > most && most > 0) *value *= most / power_of(*value);
    }
    add_differentials(sent, length, sent_differentials.data());
    // The circular correlation over all shifts, by FFT.
    const Fft forward(length, false);
    forward(differentials, correlation);
    forward(sent_differentials, product);
    for (size_t i = 0; i < length; ++i)
        product.data()[i] = correlation.data()[i] * std::conj(product.data()[i]);
    Fft(length, true)(product, correlation);
    const auto weaker = [](Sample a, Sample b) { return power_of(a) < power_of(b); };
    const size_t shift = std::max_element(correlation.data(), correlation.data() + length, weaker) -
                         correlation.data();
    double null_variance = 0;
    for (size_t i = 0; i < length; ++i) {
        null_variance +=
            power_of(differentials.data()[(i + shift) % length] * sent_differentials.data()[i]);
    }
    const double peak = power_of(correlation.data()[shift] / static_cast<float>(length));
    return {shift, null_variance > 0 ? static_cast<float>(peak / null_variance) : 0.f, 0};
}

// Finds the span of `prefix_len` that holds most of the power delay `profile`, and centres its
// first and last significant paths in the prefix: timing = (first + last - prefix_len) / 2. What is
// left of the prefix on each side is margin against drift and unseen paths.
int centre_paths(std::vector<float> profile, size_t prefix_len, float weakest) {
    // Times the median. Noise summed over seven segments is chi-squared with 14 degrees of freedom,
    // and reaches this in one bin of 10^4.
    constexpr float kSignificant = 3.2f;
    const size_t length = profile.size();
    const float strongest = *std::max_element(profile.begin(), profile.end());
    const float threshold =
        std::max(kSignificant * ranked(profile, length / 2), weakest * strongest);
    for (float& power : profile) power = power >= std::min(threshold, strongest) ? power : 0;
    const auto at = [&](size_t delay) { return profile[delay % length]; };

    double inside = 0, most = -1;
    size_t start = 0;
    for (size_t delay = 0; delay < prefix_len; ++delay) inside += at(delay);
    for (size_t first = 0; first < length; inside -= at(first++)) {
        inside += at(first + prefix_len);
        if (inside > most) most = inside, start = first;
    }
    size_t first = start, last = start + prefix_len;
    while (first < last && at(first) == 0) ++first;
    while (first < last && at(last) == 0) --last;
    size_t timing = (first + last + 2 * length - prefix_len) / 2;
    // If there is a path that no timing can fit in, at least leave it as near as can be.
    for (size_t beyond = 1; beyond <= prefix_len / 2; ++beyond) {
        if (at(last + 2 * length - prefix_len - beyond) > 0) timing = last + length - prefix_len;
    }
    for (size_t beyond = 1; beyond <= prefix_len / 2; ++beyond) {
        if (at(first + prefix_len + beyond) > 0) timing = first;
    }
    return static_cast<int>((timing + length / 2) % length) - static_cast<int>(length / 2);
}

}  // namespace

PreambleMatch match_preamble(const Sample* segments, size_t count, size_t length,
                             const Sample* sent, const float* taper, size_t prefix_len,
                             float weakest) {
    std::vector<Sample> spectra(count * length);
    dft_rows({length, length, false, nullptr, {{0, length}}}, segments, count, length,
             spectra.data());
    PreambleMatch match = find_shift(spectra, length, sent);

    const Fft to_delay(length, true);
    const FftBuffer channel(length), response(length);
    std::vector<float> profile(length);
    for (auto row = spectra.begin(); row != spectra.end(); row += length) {
        std::rotate_copy(row, row + match.shift, row + length, channel.data());
        for (size_t i = 0; i < length; ++i) channel.data()[i] *= std::conj(sent[i]) * taper[i];
        to_delay(channel, response);
        for (size_t i = 0; i < length; ++i) profile[i] += power_of(response.data()[i]);
    }
    match.timing = centre_paths(profile, prefix_len, weakest);
    return match;
}

double mean_offset(const SymbolLayout& layout, const Sample* samples, Sample dc, double coarse) {
    const size_t prefix_len = layout.symbol_len - layout.fft_len;
    std::complex<double> sum = 0;
    for (size_t n = 0; n < layout.symbols; ++n, samples += layout.symbol_len) {
        for (size_t i = prefix_len / 2; i < prefix_len; ++i)
            sum += (samples[i + layout.fft_len] - dc) * std::conj(samples[i] - dc);
    }
    const double radians = 2 * kPi * layout.fft_len;
    return coarse + std::arg(sum * std::polar(1.0, -radians * coarse)) / radians;
}

}  // namespace otfs
