// Decodes one codeword, and can go on from where it stopped when the soft bits have improved.
#pragma once

#include "coding/ldpc/layers.h"

namespace otfs::ldpc {

class Decoder {
public:
    explicit Decoder(const Code& code);

    void load(const int8_t* llrs);
    // Swaps the soft bits for new ones about the same codeword, and keeps the checks' messages.
    void revise(const int8_t* llrs);
    // Counts `iterations` up to the effort's limit. Returns whether a codeword was found.
    bool iterate(const Effort& effort, int32_t& iterations);
    void read_info(uint8_t* info);
    void read_posterior(int8_t* posterior) const;

private:
    void take_input(const int8_t* llrs);
    void halve_input();
    void start();

    const Code& code_;
    const int z_;
    Beliefs beliefs_;
    Steering steering_;
    std::vector<int8_t> input_;    // One value for each distinct bit.
    std::vector<int8_t> applied_;  // How much of it the beliefs hold: saturation keeps some out.
    std::vector<int8_t> info_;
    int halvings_ = 0;
};

}  // namespace otfs::ldpc
