// Checks a code's graph, and derives its rate matching and decoding order.
#include <algorithm>
#include <stdexcept>
#include <utility>

#include "gr_otfs_dse/coding/ldpc.h"

namespace otfs::ldpc {
namespace {

void require(bool condition, const char* message) {
    if (!condition) throw std::invalid_argument(message);
}

void check(const Code& code) {
    require(code.lifting >= 2 && code.lifting <= kMaxLifting, "lifting is out of range");
    require(code.info_columns > kPuncturedColumns && code.info_columns < kMaxColumns,
            "info_columns is out of range");
    require(code.info_bits % 8 == 0 && code.info_bits > kPuncturedColumns * code.lifting &&
                code.info_bits <= code.info_columns * code.lifting,
            "info_bits does not fit the graph");
    require(code.coded_bits > code.info_bits && code.coded_bits <= kMaxCodedBits,
            "coded_bits is out of range");
    require(code.rows.size() >= kCoreRows && code.columns() <= kMaxColumns,
            "the number of rows is out of range");
    for (const Row& row : code.rows) {
        require(row.size() >= 2 && row.size() <= kMaxDegree, "a row's length is out of range");
        int previous = -1;
        for (const Edge& edge : row) {
            require(edge.column > previous && edge.column < code.columns(),
                    "a row's columns must ascend within the graph");
            require(edge.shift >= 0 && edge.shift < code.lifting, "a shift is out of range");
            previous = edge.column;
        }
    }
}

int bits_in_column(const Code& code, int column) {
    if (column >= code.info_columns) return code.lifting;
    return std::clamp(code.info_bits - column * code.lifting, 0, code.lifting);
}

// Rows with few punctured bits and few edges learn most at first, so they go first.
std::vector<Row> decoding_order(const Code& code) {
    std::vector<Row> layers;
    for (const Row& row : code.rows) {
        Row& layer = layers.emplace_back();
        std::copy_if(row.begin(), row.end(), std::back_inserter(layer),
                     [&](const Edge& edge) { return bits_in_column(code, edge.column) > 0; });
    }
    const auto rank = [](const Row& row) {
        const auto punctured = [](const Edge& edge) { return edge.column < kPuncturedColumns; };
        return std::pair(std::count_if(row.begin(), row.end(), punctured), row.size());
    };
    std::stable_sort(layers.begin(), layers.end(),
                     [&](const Row& a, const Row& b) { return rank(a) < rank(b); });
    return layers;
}

}  // namespace

Code::Code(int info_bits, int coded_bits, int lifting, int info_columns, std::vector<Row> rows)
    : info_bits(info_bits),
      coded_bits(coded_bits),
      lifting(lifting),
      info_columns(info_columns),
      rows(std::move(rows)) {
    check(*this);
    layers = decoding_order(*this);
    size_t edges = 0;
    for (const Row& layer : layers) {
        if (is_in_core(layer)) core.push_back(layer), edges_before_core.push_back(edges);
        edges += layer.size();
    }
    for (int column = kPuncturedColumns; column < columns(); ++column) {
        const int count = std::min(bits_in_column(*this, column), coded_bits - distinct_bits);
        if (count > 0) runs.push_back({column, distinct_bits, count});
        distinct_bits += count;
    }
}

}  // namespace otfs::ldpc
