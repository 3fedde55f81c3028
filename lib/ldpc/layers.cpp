// Layered belief propagation in eight bits, with the approximate-min* check rule: a check's
// weakest bit is sent the box-plus of the others, and the others are sent the box-plus of all.
#include "ldpc/layers.h"

#include "gr_otfs_dse/targets.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "ldpc/layers.cpp"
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

// About kLlrScale * ln(1 + exp(-x / kLlrScale)).
alignas(16) uint8_t kCorrection[16] = {4, 4, 3, 3, 2, 2, 2, 2, 1, 1, 1, 1, 1, 1, 1, 0};

HWY_INLINE Magnitude correction(Magnitude x) {
    const Magnitude index = hn::Min(x, hn::Set(du, 15));
#if HWY_TARGET == HWY_SCALAR
    return hn::Set(du, kCorrection[hn::GetLane(index)]);
#else
    return hn::TableLookupBytes(hn::LoadDup128(du, kCorrection), index);
#endif
}

// The magnitude of 2 atanh(tanh(a / 2) tanh(b / 2)).
HWY_INLINE Magnitude box_plus(Magnitude a, Magnitude b) {
    const Magnitude low = hn::Min(a, b);
    const Magnitude gap = hn::Sub(hn::Max(a, b), low);
    return hn::SaturatedSub(hn::Add(low, correction(hn::SaturatedAdd(a, b))), correction(gap));
}

HWY_INLINE Magnitude magnitude(Soft x) { return hn::BitCast(du, hn::Abs(x)); }

HWY_INLINE Soft with_sign(Soft value, Soft sign) {
    const Soft negative = hn::VecFromMask(ds, hn::Lt(sign, hn::Zero(ds)));
    return hn::Sub(hn::Xor(value, negative), negative);
}

// What each check of one layer has heard.
struct Checks {
    alignas(kMaxLanes) uint8_t weakest[kMaxLifting];
    alignas(kMaxLanes) uint8_t others[kMaxLifting];  // The box-plus of all but the weakest.
    alignas(kMaxLanes) uint8_t all[kMaxLifting];
    alignas(kMaxLanes) int8_t parity[kMaxLifting];  // In the sign bit.
};

// Replaces an edge's messages by those from the bits to the checks, which take them in.
HWY_INLINE void listen(const int8_t* HWY_RESTRICT beliefs, int8_t* HWY_RESTRICT messages, int count,
                       Checks& checks) {
    for (int i = 0; i < count; i += kLanes) {
        const Soft heard = hn::SaturatedSub(hn::LoadU(ds, beliefs + i), hn::Load(ds, messages + i));
        const Magnitude size = magnitude(heard);
        const Magnitude weakest = hn::Load(du, checks.weakest + i);
        const Magnitude others = box_plus(hn::Load(du, checks.others + i), hn::Max(size, weakest));
        hn::Store(heard, ds, messages + i);
        hn::Store(hn::Min(size, weakest), du, checks.weakest + i);
        hn::Store(others, du, checks.others + i);
        hn::Store(hn::Xor(hn::Load(ds, checks.parity + i), heard), ds, checks.parity + i);
    }
}

// Forms the checks' two answers, and returns their signed confidence.
HWY_INLINE int conclude(int count, Checks& checks) {
    const Magnitude limit = hn::Set(du, kMessageLimit);
    for (int i = 0; i < count; i += kLanes) {
        const Magnitude others = hn::Load(du, checks.others + i);
        const Magnitude all = box_plus(others, hn::Load(du, checks.weakest + i));
        hn::Store(hn::Min(others, limit), du, checks.others + i);
        hn::Store(hn::Min(all, limit), du, checks.all + i);
    }
    int16_t confidence = 0;
    static_assert(kMaxLifting * kMessageLimit <= INT16_MAX);
#pragma omp simd reduction(+ : confidence)
    for (int i = 0; i < count; ++i) {
        const int8_t size = static_cast<int8_t>(checks.all[i]);
        confidence += static_cast<int8_t>(checks.parity[i] < 0 ? -size : size);
    }
    return confidence;
}

// Adds the checks' answers to the beliefs. Only the part that saturation let in is remembered,
// so that the next iteration takes out no more than this one put in.
HWY_INLINE void answer(const Checks& checks, int count, int8_t* HWY_RESTRICT messages,
                       int8_t* beliefs) {
    for (int i = 0; i < count; i += kLanes) {
        const Soft heard = hn::Load(ds, messages + i);
        const auto is_weakest = hn::Eq(magnitude(heard), hn::Load(du, checks.weakest + i));
        const Magnitude size = hn::IfThenElse(is_weakest, hn::Load(du, checks.others + i),
                                              hn::Load(du, checks.all + i));
        const Soft sign = hn::Xor(hn::Load(ds, checks.parity + i), heard);
        const Soft belief = hn::SaturatedAdd(heard, with_sign(hn::BitCast(ds, size), sign));
        hn::Store(hn::Sub(belief, heard), ds, messages + i);
        hn::Store(belief, ds, beliefs + i);
        hn::StoreU(belief, ds, beliefs + count + i);
    }
}

int64_t update_layers(const Code& code, Beliefs& beliefs) {
    const int count = code.lifting, width = beliefs.width;
    int8_t* messages = beliefs.messages.get();
    int64_t confidence = 0;
    Checks checks;
    for (const Row& layer : code.layers) {
        for (int i = 0; i < count; i += kLanes) {
            hn::Store(hn::Set(du, 255), du, checks.weakest + i);
            hn::Store(hn::Set(du, 255), du, checks.others + i);
            hn::Store(hn::Zero(ds), ds, checks.parity + i);
        }
        for (size_t index = 0; index < layer.size(); ++index) {
            listen(beliefs.shifted(layer[index]), messages + index * width, count, checks);
        }
        confidence += conclude(count, checks);
        for (const Edge& edge : layer) {
            answer(checks, count, messages, beliefs.column(edge.column));
            beliefs.rotation[edge.column] = edge.shift;
            messages += width;
        }
    }
    return confidence;
}

bool is_codeword(const Code& code, const Beliefs& beliefs) {
    const Soft zero = hn::Zero(ds);
    for (const Row& layer : code.layers) {
        for (int i = 0; i < code.lifting; i += kLanes) {
            Soft parity = zero, undecided = zero;
            for (const Edge& edge : layer) {
                const Soft belief = hn::LoadU(ds, beliefs.shifted(edge) + i);
                parity = hn::Xor(parity, belief);
                undecided = hn::Or(undecided, hn::VecFromMask(ds, hn::Eq(belief, zero)));
            }
            if (!hn::AllFalse(ds, hn::Lt(hn::Or(parity, undecided), zero))) return false;
        }
    }
    return true;
}

}  // namespace otfs::ldpc::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace otfs::ldpc {

HWY_EXPORT(update_layers);
HWY_EXPORT(is_codeword);

int64_t update_layers(const Code& code, Beliefs& beliefs) {
    return HWY_DYNAMIC_DISPATCH(update_layers)(code, beliefs);
}

bool is_codeword(const Code& code, const Beliefs& beliefs) {
    return HWY_DYNAMIC_DISPATCH(is_codeword)(code, beliefs);
}

}  // namespace otfs::ldpc
#endif
