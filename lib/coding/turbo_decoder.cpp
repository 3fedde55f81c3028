#include "gr_otfs_dse/coding/turbo_decoder.h"

#include <algorithm>
#include <cmath>

#include "coding/ldpc/decoder.h"

namespace otfs {

TurboDecoder::TurboDecoder(const ldpc::Code* code, const CodewordCells& layout,
                           const Sample* points, size_t info_bytes, size_t wanted)
    : info(layout.codewords * info_bytes),
      ok(layout.codewords),
      code_(code),
      layout_(layout),
      points_(points),
      info_bytes_(info_bytes),
      wanted_(wanted),
      unfinished_(layout.codewords),
      written_(layout.codewords) {}

TurboDecoder::~TurboDecoder() = default;

CodewordCells TurboDecoder::cells_of(size_t word) const {
    return {layout_.cells + word * layout_.count, 1, layout_.count, layout_.width};
}

RoundResult TurboDecoder::round(const Evidence& evidence, const RoundSettings& settings,
                                Sample* posterior) {
    const size_t bits = layout_.count * layout_.width;
    const float step = std::sqrt(1.5f / ((1 << layout_.width) - 1));  // half the points' distance
    const Sample to_levels = 1.f / (evidence.gain * step);
    const float precision = step * step / std::max(evidence.variance, 1e-12f);
    // Without a code only the signs matter, and none should round to 0.
    const float weight = code_ ? 4 * ldpc::kLlrScale * precision : 1e12f;
    WordLevels levels(layout_.count, layout_.width);
    std::vector<int8_t> soft(bits + WordLevels::kPadding), believed(soft.size());
    RoundResult result;
    size_t failures = 0;
    for (size_t word = 0; word < layout_.codewords; ++word) {
        if (word == wanted_ && !(failures && posterior)) break;
        if (ok[word] || failures >= settings.effort.give_up_after) continue;
        const int32_t* cells = cells_of(word).cells;
        gather_levels(cells, evidence.frame, to_levels, levels);
        demap_levels(levels, weight, ldpc::kLlrLimit, soft.data());
        if (decode(word, soft.data(), settings.effort, result)) continue;
        ++failures;
        if (!posterior) continue;
        if (code_) unfinished_[word]->read_posterior(believed.data());
        const BitPriors priors{believed.data(), soft.data(),
                               code_ ? settings.extrinsic_scale / ldpc::kLlrScale : 0};
        result.variance += step * step * posterior_means(levels, precision, priors);
        scatter_levels(levels, step, cells, posterior);
    }
    result.failed = std::count(ok.begin(), ok.begin() + wanted_, 0);
    result.variance /= layout_.codewords * layout_.count;
    if (posterior && result.failed) write_decoded(posterior);
    return result;
}

bool TurboDecoder::decode(size_t word, const int8_t* soft, ldpc::Effort effort,
                          RoundResult& result) {
    uint8_t* bytes = &info[word * info_bytes_];
    if (!code_) {
        for (size_t i = 0; i < info_bytes_; ++i, soft += 8) {
            unsigned byte = 0;
            for (int bit = 0; bit < 8; ++bit) byte = 2 * byte + (soft[bit] < 0);
            bytes[i] = byte;
        }
        return false;
    }
    std::unique_ptr<ldpc::Decoder>& decoder = unfinished_[word];
    if (decoder) {
        decoder->revise(soft);
    } else {
        decoder = spare_ ? std::move(spare_) : std::make_unique<ldpc::Decoder>(*code_);
        decoder->load(soft);
    }
    int32_t iterations = 0;
    effort.core_suffices = true;
    ok[word] = decoder->iterate(effort, iterations);
    result.iterations += iterations;
    decoder->read_info(bytes);
    if (ok[word]) spare_ = std::move(decoder);
    return ok[word];
}

void TurboDecoder::write_decoded(Sample* posterior) {
    std::vector<uint8_t> bits(layout_.count * layout_.width);
    for (size_t word = 0; word < layout_.codewords; ++word) {
        if (!ok[word] || written_[word]) continue;
        ldpc::encode(*code_, &info[word * info_bytes_], 1, bits.data());
        map_codewords(cells_of(word), bits.data(), points_, posterior);
        written_[word] = true;
    }
}

}  // namespace otfs
