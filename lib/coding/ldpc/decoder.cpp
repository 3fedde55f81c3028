// Takes soft bits into the decoder's state, iterates, and reads the results out.
#include "coding/ldpc/decoder.h"

#include <algorithm>
#include <cstring>
#include <new>

namespace otfs::ldpc {
namespace {

constexpr int kMaxHalvings = 2;  // Each corrects soft bits that are 3 dB too large.

size_t count_edges(const Code& code) {
    size_t edges = 0;
    for (const Row& layer : code.layers) edges += layer.size();
    return edges;
}

void repeat(int8_t* values, int period, int length) {
    for (int at = period; at < length; at *= 2) {
        std::memcpy(values + at, values, std::min(at, length - at));
    }
}

}  // namespace

Decoder::Decoder(const Code& code)
    : code_(code),
      z_(code.lifting),
      beliefs_(code),
      steering_(code),
      input_(code.distinct_bits + kMaxLanes),
      applied_(input_.size()),
      info_(code.info_columns * z_) {}

void Decoder::load(const int8_t* llrs) {
    take_input(llrs);
    halvings_ = 0;
    start();
}

void Decoder::revise(const int8_t* llrs) {
    if (halvings_) return load(llrs);  // The new soft bits may deserve the trust that these lost.
    take_input(llrs);
    apply_input(code_, input_.data(), applied_.data(), beliefs_);
    steering_.resume();
}

bool Decoder::iterate(const Effort& effort, int32_t& iterations) {
    while (iterations < effort.max_iterations) {
        if (steering_.overconfident() && halvings_ < kMaxHalvings) {
            // Starts again with less trust: the cure for soft bits that are saturated yet often
            // wrong.
            halve_input();
            ++halvings_;
            start();
        }
        const auto tally = update_layers(code_, steering_.rule(), effort.core_suffices, beliefs_);
        ++iterations;
        if (!tally) return true;
        steering_.observe(*tally);
        if (effort.abandon_stalled && steering_.stalled()) break;
        if (steering_.slower_than(effort.least_progress)) break;
    }
    return false;
}

void Decoder::read_info(uint8_t* info) {
    for (int index = 0; index < code_.info_columns; ++index) {
        std::memcpy(&info_[index * z_], beliefs_.shifted({index, 0}), z_);
    }
    const int8_t* signs = info_.data();
    for (int byte = 0, bytes = code_.info_bits / 8; byte < bytes; ++byte) {
        uint64_t eight;
        std::memcpy(&eight, signs + 8 * byte, 8);
        // The product gathers the eight sign bits in its top byte, the first one highest.
        static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__);
        info[byte] = ((eight >> 7) & 0x0101010101010101) * 0x8040201008040201 >> 56;
    }
}

void Decoder::read_posterior(int8_t* posterior) const {
    for (const Run& run : code_.runs) {
        std::memcpy(posterior + run.first, beliefs_.shifted({run.column, 0}), run.count);
    }
    const int count = code_.distinct_bits;
    const int16_t gain = 1 << halvings_;  // Back to the caller's scale.
    for (int i = 0; halvings_ && i < count; ++i) {
        posterior[i] =
            std::max<int16_t>(std::min<int16_t>(posterior[i] * gain, INT8_MAX), INT8_MIN);
    }
    limit_soft_bits(posterior, count, INT8_MAX, posterior);
    repeat(posterior, count, code_.coded_bits);
}

void Decoder::start() {
    for (int index = 0; index < code_.columns(); ++index) {
        const bool is_info = index < code_.info_columns;
        const int unknown = is_info ? std::clamp(code_.info_bits - index * z_, 0, z_) : z_;
        std::memset(beliefs_.column(index), 0, unknown);
        std::memset(beliefs_.column(index) + unknown, INT8_MAX, z_ - unknown);  // Fillers.
    }
    for (const Run& run : code_.runs) {
        std::memcpy(beliefs_.column(run.column), &input_[run.first], run.count);
    }
    for (int index = 0; index < code_.columns(); ++index) {
        repeat(beliefs_.column(index), z_, 2 * beliefs_.width);
        beliefs_.rotation[index] = 0;
    }
    applied_ = input_;
    beliefs_.is_fresh = true;
    steering_ = Steering(code_);
}

void Decoder::halve_input() {
    for (int8_t& value : input_) value /= 2;
}

// A bit that was sent more than once gets the sum of its soft values.
void Decoder::take_input(const int8_t* llrs) {
    const int period = code_.distinct_bits;
    if (period == code_.coded_bits) return limit_soft_bits(llrs, period, kLlrLimit, input_.data());
    std::vector<int32_t> sums(llrs, llrs + period);
    for (int at = period; at < code_.coded_bits; at += period) {
        for (int i = 0, count = std::min(period, code_.coded_bits - at); i < count; ++i) {
            sums[i] += llrs[at + i];
        }
    }
    for (int i = 0; i < period; ++i) input_[i] = std::clamp(sums[i], -kLlrLimit, kLlrLimit);
}

Beliefs::Beliefs(const Code& code)
    : lifting(code.lifting),
      width((lifting + kMaxLanes - 1) / kMaxLanes * kMaxLanes),
      rotation(code.columns()),
      columns(hwy::AllocateAligned<int8_t>(code.columns() * 2 * width)),
      messages(hwy::AllocateAligned<int8_t>(count_edges(code) * width + 1)) {
    if (!columns || !messages) throw std::bad_alloc();
}

void decode(const Code& code, const int8_t* llrs, size_t count, const Effort& effort,
            const Decoded& out) {
    Decoder decoder(code);
    size_t failures = 0;
    for (size_t word = 0; word < count; ++word) {
        decoder.load(llrs + word * code.coded_bits);
        out.iterations[word] = 0;
        out.ok[word] =
            failures < effort.give_up_after && decoder.iterate(effort, out.iterations[word]);
        failures += !out.ok[word];
        decoder.read_info(out.info + word * (code.info_bits / 8));
        if (out.posterior) decoder.read_posterior(out.posterior + word * code.coded_bits);
    }
}

}  // namespace otfs::ldpc
