// The 5G NR LDPC code (3GPP TS 38.212, 5.3.2 and 5.4.2.1): its graph, encoder and decoder.
#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

namespace otfs::ldpc {

constexpr int kMaxLifting = 384;
constexpr int kMaxColumns = 68;
constexpr int kMaxDegree = 19;  // Edges in a row.
constexpr int kMaxCodedBits = 1 << 20;
constexpr int kCoreRows = 4;          // Rows that every rate uses.
constexpr int kPuncturedColumns = 2;  // Information columns that are never sent.

// Soft values are round(kLlrScale * ln(P0 / P1)). One check can overturn any input, and cannot
// overturn a saturated belief, because kLlrLimit < kMessageLimit < 127 - kMessageLimit.
constexpr int kLlrScale = 6;
constexpr int kLlrLimit = 48;
constexpr int kMessageLimit = 63;

// Joins check i of its row to bit (i + shift) mod lifting of a column.
struct Edge {
    int column;
    int shift;
};
using Row = std::vector<Edge>;

// The first `count` bits of a column, which are sent from position `first` of the codeword.
struct Run {
    int column;
    int first;
    int count;
};

struct Code {
    // Throws std::invalid_argument unless the sizes and the graph fit together.
    Code(int info_bits, int coded_bits, int lifting, int info_columns, std::vector<Row> rows);

    bool is_in_core(const Row& row) const {
        return !row.empty() && row.back().column < info_columns + kCoreRows;
    }
    int columns() const { return info_columns + static_cast<int>(rows.size()); }

    int info_bits;
    int coded_bits;
    int lifting;
    int info_columns;
    std::vector<Row> rows;
    std::vector<Row> layers;  // The rows in decoding order, without columns of filler bits.
    std::vector<Row> core;    // Those of the layers that come from the core's rows.
    std::vector<size_t> edges_before_core;  // In the layers, before each of those.
    std::vector<Run> runs;  // One turn of the circular buffer; longer codewords repeat it.
    int distinct_bits = 0;  // The bits in `runs`.
};

// info: [count, info_bits / 8], most significant bit first. coded: [count, coded_bits] of 0 and 1.
void encode(const Code& code, const uint8_t* info, size_t count, uint8_t* coded);

struct Effort {
    int max_iterations;
    size_t give_up_after;  // Failed codewords after which the rest are not tried.
    bool abandon_stalled;
    // Pause a codeword whose checks gain less than this share of their confidence in an iteration.
    float least_progress = 0;
    // Stop once the core's checks hold. The other rows' parity bits follow from the core's bits,
    // and putting those right as well takes about one more iteration.
    bool core_suffices = false;
};

struct Decoded {
    uint8_t* info;        // [count, info_bits / 8]
    bool* ok;             // [count]
    int32_t* iterations;  // [count]
    int8_t* posterior;    // [count, coded_bits], or null
};

// llrs: [count, coded_bits].
void decode(const Code& code, const int8_t* llrs, size_t count, const Effort& effort,
            const Decoded& out);

}  // namespace otfs::ldpc
