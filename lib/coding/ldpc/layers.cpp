// Layered belief propagation in eight bits, with the approximate-min* check rule: a check's
// weakest bit is sent the box-plus of the others, and the others are sent the box-plus of all.
// See Jones, Valles, Smith and Villasenor, "Approximate-min* constraint node updating for LDPC code
// decoding" (2003), and for the layered schedule Hocevar (2004).
#include "coding/ldpc/layers.h"

#include <algorithm>
#include <cstring>
#include <utility>

#include "gr_otfs_dse/common/targets.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "coding/ldpc/layers.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace otfs::ldpc::HWY_NAMESPACE {
namespace hn = hwy::HWY_NAMESPACE;

using Signed = hn::CappedTag<int8_t, kMaxLanes>;
using Unsigned = hn::RebindToUnsigned<Signed>;
using Soft = hn::Vec<Signed>;
using Magnitude = hn::Vec<Unsigned>;
constexpr Signed ds;
constexpr Unsigned du;
constexpr int kLanes = hn::MaxLanes(ds);

// Vectors that are worked on side by side, since each step of a box-plus waits for the last.
constexpr int kStrands = kLanes < kMaxLanes ? 2 : 1;

HWY_INLINE Magnitude look_up(const Table& table, Magnitude x) {
    const Magnitude index = hn::Min(x, hn::Set(du, table.size() - 1));
#if HWY_TARGET == HWY_SCALAR
    return hn::Set(du, table[hn::GetLane(index)]);
#else
    return hn::TableLookupBytes(hn::LoadDup128(du, table.data()), index);
#endif
}

// The magnitude of 2 atanh(tanh(a / 2) tanh(b / 2)), for low <= high.
HWY_INLINE Magnitude box_plus(const Rule& rule, Magnitude low, Magnitude high) {
    const Magnitude raised = hn::Add(low, look_up(rule.correction, hn::SaturatedAdd(low, high)));
    return hn::SaturatedSub(raised, look_up(rule.correction, hn::Sub(high, low)));
}

// The same in either order, without the term that matters only when both are weak.
HWY_INLINE Magnitude rough_box_plus(const Rule& rule, Magnitude a, Magnitude b) {
    const Magnitude low = hn::Min(a, b);
    return hn::SaturatedSub(low, look_up(rule.rough_correction, hn::Sub(hn::Max(a, b), low)));
}

HWY_INLINE Magnitude magnitude(Soft x) { return hn::BitCast(du, hn::Abs(x)); }

HWY_INLINE Soft with_sign(Soft value, Soft sign) {
    const Soft negative = hn::VecFromMask(ds, hn::Lt(sign, hn::Zero(ds)));
    return hn::Sub(hn::Xor(value, negative), negative);
}

// One layer's check-to-variable messages. They are negative where a check fails.
struct alignas(kMaxLanes) CheckMessages {
    uint8_t weakest[kMaxLifting];
    int8_t to_weakest[kMaxLifting];
    int8_t to_others[kMaxLifting];
};

// Forms the messages of kStrands vectors of checks, and keeps a copy of the beliefs that they saw.
template <bool kIsFresh>
HWY_INLINE void update_checks(const Rule& rule, const int8_t* const* sources, int degree, int first,
                              const int8_t* messages, int8_t* HWY_RESTRICT seen,
                              CheckMessages& checks) {
    Magnitude weakest[kStrands], others[kStrands];
    Soft parity[kStrands];
    for (int strand = 0; strand < kStrands; ++strand) {
        weakest[strand] = others[strand] = hn::Set(du, 255);
        parity[strand] = hn::Zero(ds);
    }
    for (int edge = 0; edge < degree; ++edge) {
        const int8_t* source = sources[edge] + first;
        for (int strand = 0; strand < kStrands; ++strand) {
            const int at = (edge * kStrands + strand) * kLanes;
            const Soft belief = hn::LoadU(ds, source + strand * kLanes);
            const Soft to_check =
                kIsFresh ? belief : hn::SaturatedSub(belief, hn::Load(ds, messages + at));
            hn::Store(belief, ds, seen + at);
            const Magnitude size = magnitude(to_check);
            others[strand] = rough_box_plus(rule, others[strand], hn::Max(size, weakest[strand]));
            weakest[strand] = hn::Min(size, weakest[strand]);
            parity[strand] = hn::Xor(parity[strand], to_check);
        }
    }
    for (int strand = 0; strand < kStrands; ++strand) {
        const auto message = [&](Magnitude size) HWY_ATTR {
            const Magnitude limited = hn::Min(size, hn::Set(du, kMessageLimit));
            return with_sign(hn::BitCast(ds, limited), parity[strand]);
        };
        const Magnitude all = box_plus(rule, hn::Min(weakest[strand], others[strand]),
                                       hn::Max(weakest[strand], others[strand]));
        const int at = first + strand * kLanes;
        hn::Store(weakest[strand], du, checks.weakest + at);
        hn::Store(message(others[strand]), ds, checks.to_weakest + at);
        hn::Store(message(all), ds, checks.to_others + at);
    }
}

// Adds the checks' messages to the beliefs. Only the change that saturation let in is remembered,
// so a belief stays the exact sum of its input and its messages. Any leak from that sum makes
// nearly decoded words collapse.
template <bool kIsFresh>
HWY_INLINE void update_beliefs(const CheckMessages& checks, int8_t* const* columns, int degree,
                               int first, int lifting, const int8_t* seen,
                               int8_t* HWY_RESTRICT messages) {
    Magnitude weakest[kStrands];
    Soft to_weakest[kStrands], to_others[kStrands];
    for (int strand = 0; strand < kStrands; ++strand) {
        const int at = first + strand * kLanes;
        weakest[strand] = hn::Load(du, checks.weakest + at);
        to_weakest[strand] = hn::Load(ds, checks.to_weakest + at);
        to_others[strand] = hn::Load(ds, checks.to_others + at);
    }
    for (int edge = 0; edge < degree; ++edge) {
        int8_t* column = columns[edge] + first;
        for (int strand = 0; strand < kStrands; ++strand) {
            const int at = (edge * kStrands + strand) * kLanes;
            const Soft before = hn::Load(ds, seen + at);
            const Soft message = kIsFresh ? hn::Zero(ds) : hn::Load(ds, messages + at);
            const Soft to_check = kIsFresh ? before : hn::SaturatedSub(before, message);
            const auto is_weakest =
                hn::RebindMask(ds, hn::Eq(magnitude(to_check), weakest[strand]));
            const Soft reply = hn::IfThenElse(is_weakest, to_weakest[strand], to_others[strand]);
            const Soft belief =
                hn::SaturatedAdd(before, hn::Sub(with_sign(reply, to_check), message));
            hn::Store(hn::Add(message, hn::Sub(belief, before)), ds, messages + at);
            hn::Store(belief, ds, column + strand * kLanes);
            hn::StoreU(belief, ds, column + strand * kLanes + lifting);
        }
    }
}

// Sums of bytes, kept in 64-bit lanes. Signed ones are made positive by adding 128.
class Tallies {
public:
    HWY_INLINE Tallies() : failed_(hn::Zero(wide_)), passed_(failed_), errors_(failed_) {}

    HWY_INLINE void add(const Rule& rule, const int8_t* messages, int count) {
        for (int first = 0; first < count; first += kLanes, lanes_ += kLanes) {
            Soft message = hn::Load(ds, messages + first);
            if (count - first < kLanes)
                message = hn::IfThenElseZero(hn::FirstN(ds, count - first), message);
            const Magnitude size = magnitude(message);
            const Soft error =
                hn::Sub(with_sign(hn::BitCast(ds, look_up(rule.weight, size)), message),
                        hn::BitCast(ds, look_up(rule.expected, size)));
            const Magnitude passed = hn::BitCast(du, hn::Max(message, hn::Zero(ds)));
            passed_ += hn::SumsOf8(passed);
            failed_ += hn::SumsOf8(hn::Sub(size, passed));
            errors_ += hn::SumsOf8(hn::Xor(hn::BitCast(du, error), hn::Set(du, 128)));
        }
    }

    HWY_INLINE Tally total() const {
        return {sum(failed_), sum(passed_) - sum(failed_), sum(errors_) - 128 * lanes_};
    }

private:
    using Wide = hn::CappedTag<uint64_t, kMaxLanes / 8>;
    static constexpr Wide wide_{};
    static HWY_INLINE int64_t sum(hn::Vec<Wide> parts) {
        return hn::GetLane(hn::SumOfLanes(wide_, parts));
    }

    hn::Vec<Wide> failed_, passed_, errors_;
    int64_t lanes_ = 0;
};

bool holds(const Row& layer, const Beliefs& beliefs) {
    const int8_t* sources[kMaxDegree];
    const size_t degree = layer.size();
    for (size_t edge = 0; edge < degree; ++edge) sources[edge] = beliefs.shifted(layer[edge]);
    for (int first = 0; first < beliefs.lifting; first += kStrands * kLanes) {
        Soft parity[kStrands], failed = hn::Zero(ds);
        for (Soft& strand : parity) strand = hn::Zero(ds);
        for (size_t edge = 0; edge < degree; ++edge) {
            for (int strand = 0; strand < kStrands; ++strand) {
                const Soft belief = hn::LoadU(ds, sources[edge] + first + strand * kLanes);
                parity[strand] = hn::Xor(parity[strand], belief);
            }
        }
        for (const Soft& strand : parity) failed = hn::Or(failed, strand);
        if (!hn::AllFalse(ds, hn::Lt(failed, hn::Zero(ds)))) return false;
    }
    return true;
}

// Whether the first `columns` are decided, and satisfy these of their `layers`.
bool satisfies(const std::vector<Row>& layers, int columns, const Beliefs& beliefs) {
    for (const Row& layer : layers) {
        if (!holds(layer, beliefs)) return false;
    }
    for (int column = 0; column < columns; ++column) {
        if (std::memchr(beliefs.column(column), 0, beliefs.lifting)) return false;
    }
    return true;
}

// The rule is a copy, so that the compiler knows that no store changes it.
template <bool kIsFresh>
void update_layer(const Row& layer, const Rule rule, int8_t* messages, Beliefs& beliefs,
                  CheckMessages& checks) {
    constexpr int kStep = kStrands * kLanes;
    const int lifting = beliefs.lifting, degree = static_cast<int>(layer.size());
    alignas(kMaxLanes) int8_t seen[kMaxDegree * kMaxLifting];
    const int8_t* sources[kMaxDegree];
    int8_t* columns[kMaxDegree];
    for (int index = 0; index < degree; ++index) {
        const Edge& edge = layer[index];
        sources[index] = beliefs.shifted(edge);
        columns[index] = beliefs.column(edge.column);
        beliefs.rotation[edge.column] = edge.shift;
    }
    for (int first = 0; first < lifting; first += kStep) {
        update_checks<kIsFresh>(rule, sources, degree, first, messages + first * degree,
                                seen + first * degree, checks);
    }
    for (int first = 0; first < lifting; first += kStep) {
        update_beliefs<kIsFresh>(checks, columns, degree, first, lifting, seen + first * degree,
                                 messages + first * degree);
    }
}

// The checks that failed, or knew nothing.
int count_doubts(const CheckMessages& checks, int lifting) {
    int count = 0;
#pragma omp simd reduction(+ : count)
    for (int i = 0; i < lifting; ++i) count += checks.to_others[i] <= 0;
    return count;
}

bool core_holds(const Code& code, const Beliefs& beliefs) {
    return satisfies(code.core, code.info_columns + kCoreRows, beliefs);
}

// The core's layers alone put the last few bits right, in a third of an iteration at rate 1/2.
// They are repeated while that pays. `doubts` are those of the last of them.
bool finish_core(const Code& code, const Rule& rule, int doubts, Beliefs& beliefs) {
    // Empirical: the share of a layer's checks to start from, and of those that a pass may leave.
    constexpr float kFewDoubts = 0.2f, kShrink = 0.8f;
    CheckMessages checks;
    for (float limit = kFewDoubts * code.lifting; doubts < limit;) {
        for (size_t i = 0; i < code.core.size(); ++i) {
            int8_t* messages = beliefs.messages.get() + code.edges_before_core[i] * beliefs.width;
            update_layer<false>(code.core[i], rule, messages, beliefs, checks);
            if (core_holds(code, beliefs)) return true;
        }
        limit = kShrink * doubts, doubts = count_doubts(checks, code.lifting);
    }
    return false;
}

std::optional<Tally> update_layers(const Code& code, const Rule& rule, bool core_suffices,
                                   Beliefs& beliefs) {
    constexpr int kEdgesPerTest = 16;  // testing the core then takes 2% of the time
    const auto update =
        std::exchange(beliefs.is_fresh, false) ? update_layer<true> : update_layer<false>;
    int8_t* messages = beliefs.messages.get();
    Tallies tallies;
    CheckMessages checks;
    int untested = 0, doubts = 0;
    for (const Row& layer : code.layers) {
        update(layer, rule, messages, beliefs, checks);
        tallies.add(rule, checks.to_others, code.lifting);
        if (code.is_in_core(layer)) doubts = count_doubts(checks, code.lifting);
        messages += layer.size() * beliefs.width;
        if (core_suffices && (untested += layer.size()) >= kEdgesPerTest) {
            if (core_holds(code, beliefs)) return std::nullopt;
            untested = 0;
        }
    }
    if (satisfies(code.layers, code.columns(), beliefs)) return std::nullopt;
    if (core_suffices && finish_core(code, rule, doubts, beliefs)) return std::nullopt;
    return tallies.total();
}

void apply_input(const Code& code, const int8_t* input, int8_t* applied, Beliefs& beliefs) {
    const int lifting = code.lifting;
    alignas(kMaxLanes) int8_t moved[kMaxLifting];
    for (const Run& run : code.runs) {
        const int8_t* before = beliefs.shifted({run.column, 0});
        for (int i = 0; i < lifting; i += kLanes) {
            Soft belief = hn::LoadU(ds, before + i);
            if (i < run.count) {
                const int at = run.first + i;
                const Soft held = hn::LoadU(ds, applied + at);
                const auto is_sent = hn::FirstN(ds, std::min(run.count - i, kLanes));
                const Soft change =
                    hn::IfThenElseZero(is_sent, hn::Sub(hn::LoadU(ds, input + at), held));
                const Soft after = hn::SaturatedAdd(belief, change);
                hn::StoreU(hn::Add(held, hn::Sub(after, belief)), ds, applied + at);
                belief = after;
            }
            hn::Store(belief, ds, moved + i);
        }
        for (int at = 0; at < 2 * beliefs.width; at += lifting) {
            std::memcpy(beliefs.column(run.column) + at, moved,
                        std::min(lifting, 2 * beliefs.width - at));
        }
        beliefs.rotation[run.column] = 0;
    }
}

void limit_soft_bits(const int8_t* values, int count, int8_t limit, int8_t* limited) {
    const int8_t lowest = -limit;
#pragma omp simd
    for (int i = 0; i < count; ++i) {
        const int8_t value = values[i] < lowest ? lowest : values[i];
        limited[i] = value > limit ? limit : value;
    }
}

}  // namespace otfs::ldpc::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace otfs::ldpc {

HWY_EXPORT(update_layers);
HWY_EXPORT(apply_input);
HWY_EXPORT(limit_soft_bits);

void apply_input(const Code& code, const int8_t* input, int8_t* applied, Beliefs& beliefs) {
    HWY_DYNAMIC_DISPATCH(apply_input)(code, input, applied, beliefs);
}

void limit_soft_bits(const int8_t* values, int count, int8_t limit, int8_t* limited) {
    HWY_DYNAMIC_DISPATCH(limit_soft_bits)(values, count, limit, limited);
}

std::optional<Tally> update_layers(const Code& code, const Rule& rule, bool core_suffices,
                                   Beliefs& beliefs) {
    return HWY_DYNAMIC_DISPATCH(update_layers)(code, rule, core_suffices, beliefs);
}

}  // namespace otfs::ldpc
#endif
