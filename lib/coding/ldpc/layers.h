// The decoder's state, and the vectorised passes over it.
#pragma once

#include <hwy/aligned_allocator.h>

#include <optional>

#include "gr_otfs_dse/coding/ldpc.h"
#include "coding/ldpc/steering.h"

namespace otfs::ldpc {

constexpr int kMaxLanes = 64;

// Each column's beliefs repeat with period `lifting`, so a cyclic shift is an offset, and lanes
// past the last check merely do the first checks again. A layer leaves the columns it touched in
// its own order; `rotation` is the bit that then comes first.
struct Beliefs {
    explicit Beliefs(const Code& code);

    int8_t* column(int index) const { return columns.get() + index * 2 * width; }

    const int8_t* shifted(const Edge& edge) const {
        const int offset = edge.shift - rotation[edge.column];
        return column(edge.column) + (offset < 0 ? offset + lifting : offset);
    }

    const int lifting;
    const int width;  // The lifting size, rounded up to whole vectors.
    std::vector<int> rotation;
    hwy::AlignedFreeUniquePtr<int8_t[]> columns;
    hwy::AlignedFreeUniquePtr<int8_t[]> messages;  // From checks to bits, in the order of use.
    bool is_fresh = true;  // The messages count as 0, and the next iteration writes them.
};

// Moves the beliefs by `input` - `applied`, and `applied` by as much as saturation let in.
// Both hold one value for each distinct bit, and kMaxLanes more.
void apply_input(const Code& code, const int8_t* input, int8_t* applied, Beliefs& beliefs);

void limit_soft_bits(const int8_t* values, int count, int8_t limit, int8_t* limited);

// One iteration over all layers. It has no tally if it finds a codeword: every bit is decided and
// every check holds. With `core_suffices` it ends as soon as that is true of the core,
// and a core that is nearly right gets further passes. After a codeword the decoder must start
// again.
std::optional<Tally> update_layers(const Code& code, const Rule& rule, bool core_suffices,
                                   Beliefs& beliefs);

}  // namespace otfs::ldpc
