#include "gr_otfs_dse/sync/synchronisation.h"

#include <algorithm>
#include <vector>

#include "gr_otfs_dse/common/statistics.h"

namespace otfs {
namespace {

// Adds each bin against the next, which cancels the channel and the unknown timing.
void add_steps(const Sample* spectrum, size_t length, Sample* steps) {
    for (size_t i = 0; i + 1 < length; ++i) steps[i] += spectrum[i + 1] * std::conj(spectrum[i]);
    steps[length - 1] += spectrum[0] * std::conj(spectrum[length - 1]);
}

PreambleMatch find_shift(const std::vector<Sample>& spectra, size_t length, const Sample* sent) {
    const FftBuffer steps(length), sent_steps(length), ours(length), theirs(length);
    for (size_t i = 0; i < spectra.size(); i += length)
        add_steps(&spectra[i], length, steps.data());
    add_steps(sent, length, sent_steps.data());
    const Fft forward(length, false);
    forward(steps, ours);
    forward(sent_steps, theirs);
    for (size_t i = 0; i < length; ++i)
        theirs.data()[i] = ours.data()[i] * std::conj(theirs.data()[i]);
    Fft(length, true)(theirs, ours);
    const auto weaker = [](Sample a, Sample b) { return power_of(a) < power_of(b); };
    const size_t shift = std::max_element(ours.data(), ours.data() + length, weaker) - ours.data();
    double chance = 0;
    for (size_t i = 0; i < length; ++i) {
        chance += power_of(steps.data()[(i + shift) % length] * sent_steps.data()[i]);
    }
    const double found = power_of(ours.data()[shift] / static_cast<float>(length));
    return {shift, chance > 0 ? static_cast<float>(found / chance) : 0.f, 0};
}

// The first path decides as much as the last, and the strongest not at all. What is left of the
// prefix on each side is margin against drift and unseen paths.
int centre_paths(std::vector<float> profile, size_t prefix_len) {
    constexpr float kSignificant =
        3.2f;  // times the median, which noise reaches in one bin of 10^4
    constexpr float kWeakestPath = 0.01f;  // of the strongest
    const size_t length = profile.size();
    const float strongest = *std::max_element(profile.begin(), profile.end());
    const float threshold =
        std::max(kSignificant * ranked(profile, length / 2), kWeakestPath * strongest);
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
                             const Sample* sent, const float* taper, size_t prefix_len) {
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
    match.timing = centre_paths(profile, prefix_len);
    return match;
}

Sample prefix_correlation(const Sample* symbols, size_t count, size_t symbol_len, size_t prefix_len,
                          Sample dc) {
    Sample sum = 0;
    for (size_t n = 0; n < count; ++n) {
        const Sample *prefix = symbols + n * symbol_len,
                     *original = prefix + symbol_len - prefix_len;
        for (size_t i = prefix_len / 2; i < prefix_len; ++i) {
            sum += (original[i] - dc) * std::conj(prefix[i] - dc);
        }
    }
    return sum;
}

void column_powers(const Sample* cells, size_t rows, size_t columns, size_t step, float* powers) {
    std::fill_n(powers, columns, 0.f);
    for (size_t row = 0; row < rows; row += step) {
        for (size_t m = 0; m < columns; ++m) powers[m] += power_of(cells[row * columns + m]);
    }
}

}  // namespace otfs
