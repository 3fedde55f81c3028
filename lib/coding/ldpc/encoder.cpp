// Systematic encoding by back-substitution, one byte per bit.
#include <algorithm>
#include <array>
#include <cstring>
#include <functional>

#include "gr_otfs_dse/coding/ldpc.h"

namespace otfs::ldpc {
namespace {

constexpr auto kBitsOfByte = [] {
    std::array<std::array<uint8_t, 8>, 256> table{};
    for (int byte = 0; byte < 256; ++byte) {
        for (int bit = 0; bit < 8; ++bit) table[byte][bit] = (byte >> (7 - bit)) & 1;
    }
    return table;
}();

class Encoder {
public:
    explicit Encoder(const Code& code)
        : code_(code),
          z_(code.lifting),
          info_(code.info_columns * z_),
          columns_(code.columns() * 2 * z_) {}

    void encode(const uint8_t* info, uint8_t* coded) {
        for (int byte = 0; byte < code_.info_bits / 8; ++byte) {
            std::memcpy(&info_[8 * byte], kBitsOfByte[info[byte]].data(), 8);
        }
        for (int index = 0; index < code_.info_columns; ++index) store(index, &info_[index * z_]);
        solve_first_parity();
        // Every other parity column ends one row. The last core row holds nothing new.
        for (size_t index = 0; index < code_.rows.size(); ++index) {
            if (index != kCoreRows - 1) solve_last_column(code_.rows[index]);
        }
        for (const Run& run : code_.runs) {
            std::memcpy(coded + run.first, column(run.column), run.count);
        }
        for (int at = code_.distinct_bits; at < code_.coded_bits; at += code_.distinct_bits) {
            std::memcpy(coded + at, coded, std::min(code_.distinct_bits, code_.coded_bits - at));
        }
    }

private:
    using Sum = std::array<uint8_t, kMaxLifting>;

    // A column is stored twice over, so that a cyclic shift is an offset.
    uint8_t* column(int index) { return &columns_[index * 2 * z_]; }

    void store(int index, const uint8_t* bits) {
        std::memcpy(column(index), bits, z_);
        std::memcpy(column(index) + z_, bits, z_);
    }

    void add(const Edge& edge, Sum& sum) {
        const uint8_t* bits = column(edge.column) + edge.shift;
        std::transform(bits, bits + z_, sum.begin(), sum.begin(), std::bit_xor<uint8_t>());
    }

    // In the sum of the core rows all parity blocks cancel in pairs, but for one of the first.
    void solve_first_parity() {
        Sum sum{};
        int shift = 0;
        for (int index = 0; index < kCoreRows; ++index) {
            for (const Edge& edge : code_.rows[index]) {
                if (edge.column < code_.info_columns) add(edge, sum);
                if (edge.column == code_.info_columns) shift ^= edge.shift;
            }
        }
        std::rotate(sum.begin(), sum.begin() + (z_ - shift % z_), sum.begin() + z_);
        store(code_.info_columns, sum.data());
    }

    void solve_last_column(const Row& row) {
        Sum sum{};
        for (size_t index = 0; index + 1 < row.size(); ++index) add(row[index], sum);
        store(row.back().column, sum.data());
    }

    const Code& code_;
    const int z_;
    std::vector<uint8_t> info_;  // Filler bits stay zero.
    std::vector<uint8_t> columns_;
};

}  // namespace

void encode(const Code& code, const uint8_t* info, size_t count, uint8_t* coded) {
    Encoder encoder(code);
    for (size_t word = 0; word < count; ++word) {
        encoder.encode(info + word * (code.info_bits / 8), coded + word * code.coded_bits);
    }
}

}  // namespace otfs::ldpc
