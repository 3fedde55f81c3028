// The stages of a mixed-radix FFT (Cooley and Tukey, 1965) that runs in each vector lane at once.
#pragma once

#include <cstdint>

#include "gr_otfs_dse/waveform/fourier.h"

namespace otfs {

struct LanePlan {
    struct Stage {
        size_t radix, stride;  // a block holds radix * stride points
        // exp(-j 2 pi i k / (radix stride)), as [stride i, radix - 1 values of k > 0]
        std::vector<Sample> twiddles;
    };

    // Plans are made once and kept. A length with a prime factor above 5 has no stages.
    static const LanePlan& of(size_t length);

    size_t length;
    std::vector<Stage> stages;
    std::vector<uint32_t> places;  // where each bin lies after the stages: digit-reversed
};

}  // namespace otfs
