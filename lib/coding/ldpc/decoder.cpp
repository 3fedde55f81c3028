// Takes soft bits into the decoder's state, iterates, and reads the results out.
#include <algorithm>
#include <cstring>
#include <new>

#include "coding/ldpc/layers.h"

namespace otfs::ldpc {
namespace {

constexpr int kMaxHalvings = 2;  // Each corrects soft bits that are 3 dB too large.

size_t count_edges(const Code& code) {
    size_t edges = 0;
    for (const Row& layer : code.layers) edges += layer.size();
    return edges;
}

class Decoder {
public:
    explicit Decoder(const Code& code)
        : code_(code),
          z_(code.lifting),
          beliefs_(code),
          sums_(code.distinct_bits),
          info_(code.info_columns * z_) {}

    void load(const int8_t* llrs) {
        combine_repeats(llrs);
        halvings_ = 0;
        start();
    }

    bool iterate(const Effort& effort, int32_t& iterations) {
        Steering steering(code_);
        while (iterations < effort.max_iterations) {
            if (steering.overconfident() && halvings_ < kMaxHalvings) {
                halve_input();
                return iterate(effort, iterations);
            }
            steering.observe(update_layers(code_, steering.rule(), beliefs_));
            ++iterations;
            if (is_codeword(code_, beliefs_)) return true;
            if (effort.abandon_stalled && steering.stalled()) break;
        }
        return false;
    }

    void read_info(uint8_t* info) {
        for (int index = 0; index < code_.info_columns; ++index) {
            std::memcpy(&info_[index * z_], beliefs_.shifted({index, 0}), z_);
        }
        for (int byte = 0; byte < code_.info_bits / 8; ++byte) {
            uint64_t eight;
            std::memcpy(&eight, &info_[8 * byte], 8);
            // The product gathers the eight sign bits in its top byte, the first one highest.
            static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__);
            info[byte] = ((eight >> 7) & 0x0101010101010101) * 0x8040201008040201 >> 56;
        }
    }

    void read_posterior(int8_t* posterior) const {
        const int16_t gain = 1 << halvings_;  // Back to the caller's scale.
        for (const Run& run : code_.runs) {
            const int8_t* column = beliefs_.shifted({run.column, 0});
            int8_t* out = posterior + run.first;
            for (int i = 0, count = run.count; i < count; ++i) {
                out[i] = std::clamp<int16_t>(column[i] * gain, -INT8_MAX, INT8_MAX);
            }
        }
        repeat(posterior, code_.distinct_bits, code_.coded_bits);
    }

private:
    static void repeat(int8_t* values, int period, int length) {
        for (int at = period; at < length; at *= 2) {
            std::memcpy(values + at, values, std::min(at, length - at));
        }
    }

    void start() {
        for (int index = 0; index < code_.columns(); ++index) {
            const bool is_info = index < code_.info_columns;
            const int unknown = is_info ? std::clamp(code_.info_bits - index * z_, 0, z_) : z_;
            std::memset(beliefs_.column(index), 0, unknown);
            std::memset(beliefs_.column(index) + unknown, INT8_MAX, z_ - unknown);  // Fillers.
        }
        for (const Run& run : code_.runs) {
            int8_t* column = beliefs_.column(run.column);
            const int16_t* sums = &sums_[run.first];
            for (int i = 0, count = run.count; i < count; ++i) {
                column[i] = std::clamp<int16_t>(sums[i], -kLlrLimit, kLlrLimit);
            }
        }
        for (int index = 0; index < code_.columns(); ++index) {
            repeat(beliefs_.column(index), z_, 2 * beliefs_.width);
            beliefs_.rotation[index] = 0;
        }
        std::memset(beliefs_.messages.get(), 0, beliefs_.message_count);
    }

    // Starts again with less trust: the cure for soft bits that are saturated yet often wrong.
    void halve_input() {
        for (int16_t& sum : sums_) sum = std::clamp<int16_t>(sum, -kLlrLimit, kLlrLimit) / 2;
        ++halvings_;
        start();
    }

    void combine_repeats(const int8_t* llrs) {
        constexpr int kLimit = INT16_MAX / 2;
        const int period = code_.distinct_bits;
        std::copy_n(llrs, period, sums_.begin());
        for (int at = period; at < code_.coded_bits; at += period) {
            for (int i = 0, count = std::min(period, code_.coded_bits - at); i < count; ++i) {
                sums_[i] = std::clamp<int16_t>(sums_[i] + llrs[at + i], -kLimit, kLimit);
            }
        }
    }

    const Code& code_;
    const int z_;
    Beliefs beliefs_;
    std::vector<int16_t> sums_;
    std::vector<int8_t> info_;
    int halvings_ = 0;
};

}  // namespace

Beliefs::Beliefs(const Code& code)
    : lifting(code.lifting),
      width((lifting + kMaxLanes - 1) / kMaxLanes * kMaxLanes),
      message_count(count_edges(code) * width),
      rotation(code.columns()),
      columns(hwy::AllocateAligned<int8_t>(code.columns() * 2 * width)),
      messages(hwy::AllocateAligned<int8_t>(message_count + 1)) {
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
