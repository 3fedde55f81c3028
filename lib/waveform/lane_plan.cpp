#include "waveform/lane_plan.h"

#include <map>
#include <mutex>

namespace otfs {
namespace {

std::vector<size_t> radices_of(size_t length) {
    std::vector<size_t> radices;
    size_t twos = 0;
    while (length && !(length >> twos & 1)) ++twos;
    // A 2 that the eights leave over would cost a stage of its own.
    if (twos % 3 == 1 && length % 3 == 0) radices.push_back(6), length /= 6;
    for (const size_t radix : {5, 3, 8, 4, 2}) {
        // 16 is cheaper as 4 x 4 than as 8 x 2.
        for (; length % radix == 0 && !(radix == 8 && length == 16); length /= radix) {
            radices.push_back(radix);
        }
    }
    return length == 1 ? radices : std::vector<size_t>();
}

LanePlan make_plan(size_t length) {
    LanePlan plan{length, {}, std::vector<uint32_t>(length)};
    size_t block = length;
    for (const size_t radix : radices_of(length)) {
        LanePlan::Stage stage{radix, block / radix, {}};
        for (size_t i = 0; i < stage.stride; ++i) {
            for (size_t k = 1; k < radix; ++k) {
                stage.twiddles.emplace_back(std::polar(1.0, -2 * kPi * (i * k) / block));
            }
        }
        block = stage.stride;
        plan.stages.push_back(std::move(stage));
    }
    for (size_t bin = 0; bin < length; ++bin) {
        size_t rest = bin, place = 0;
        for (const LanePlan::Stage& stage : plan.stages) {
            place += rest % stage.radix * stage.stride;
            rest /= stage.radix;
        }
        plan.places[bin] = place + rest;
    }
    return plan;
}

}  // namespace

const LanePlan& LanePlan::of(size_t length) {
    static std::mutex mutex;
    static auto& plans = *new std::map<size_t, LanePlan>;
    const std::lock_guard<std::mutex> lock(mutex);
    auto found = plans.find(length);
    if (found == plans.end()) found = plans.emplace(length, make_plan(length)).first;
    return found->second;
}

}  // namespace otfs
