// The decoder's half of turbo equalization, for all the codewords of one frame.
//
// Each round demaps the equalizer's latest evidence, lets belief propagation go on from the
// messages that it has kept, and says what the code and the alphabet add to that evidence. A
// codeword that has been decoded is left alone from then on.
#pragma once

#include <memory>

#include "gr_otfs_dse/coding/codeword_cells.h"
#include "gr_otfs_dse/coding/ldpc.h"

namespace otfs {
namespace ldpc {
class Decoder;
}

// Each cell of the frame holds gain (symbol + error).
struct Evidence {
    const Sample* frame;
    Sample gain;
    float variance;  // of the error
};

struct RoundSettings {
    ldpc::Effort effort;    // for each codeword. After `give_up_after` failures the round ends.
    float extrinsic_scale;  // damps what a failed decoding claims to know
};

struct RoundResult {
    size_t failed = 0;      // of the codewords that are wanted
    size_t iterations = 0;  // summed over the codewords
    double variance = 0;    // the posterior's mean, if one was written
};

class TurboDecoder {
public:
    // Only the first `wanted` codewords hold payload. With no `code`, bits are sent as they are,
    // and every codeword counts as failed. The code, the cells and the points must outlive this.
    TurboDecoder(const ldpc::Code* code, const CodewordCells& layout, const Sample* points,
                 size_t info_bytes, size_t wanted);
    ~TurboDecoder();

    // `posterior` is null, or the same frame in each round. Unless all wanted codewords have been
    // decoded, their cells of it get the means of `posterior_means`, with the code's priors.
    RoundResult round(const Evidence& evidence, const RoundSettings& settings, Sample* posterior);

    std::vector<uint8_t> info;  // [codewords, info_bytes]: the best guess where not `ok`
    std::vector<uint8_t> ok;    // [codewords]

private:
    CodewordCells cells_of(size_t word) const;
    bool decode(size_t word, const int8_t* soft, ldpc::Effort effort, RoundResult& result);
    void write_decoded(Sample* posterior);

    const ldpc::Code* code_;
    const CodewordCells layout_;
    const Sample* points_;
    const size_t info_bytes_, wanted_;
    std::vector<std::unique_ptr<ldpc::Decoder>> unfinished_;  // null for any other codeword
    std::unique_ptr<ldpc::Decoder> spare_;                    // still in the cache
    std::vector<bool> written_;
};

}  // namespace otfs
