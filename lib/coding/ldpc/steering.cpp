#include "coding/ldpc/steering.h"

#include <algorithm>
#include <cmath>

namespace otfs::ldpc {
namespace {

// Belief propagation loses most of a decibel on soft bits that are 2 dB too large or too small.
// So there is a rule for each decibel of error, and the checks' outcomes choose among them.
constexpr int kMaxErrorDb = 2;
constexpr double kMaxFailedConfidence = 0.44;  // Derived at Steering::overconfident.

// Empirical: the scale error that stands for a decibel, as a share of the evidence plus a margin
// for chance in units of its square root. Smaller values adapt sooner, and more often wrongly.
constexpr double kErrorPerDb = 0.2, kChanceMargin = 15;
// Empirical, trading time on lost codewords against late successes: a codeword stalls after
// kStallIterations + kStallBits / info_bits iterations that gain under 1 / kProgressDivisor.
constexpr int kStallIterations = 4, kStallBits = 16000, kProgressDivisor = 20;

// Empirical: a codeword whose checks have this much confidence each is cheaper to finish at once.
constexpr int kNearlyDone = 2 * kLlrScale;

Rule make_rule(double scale) {
    constexpr double kRoughShare = 0.9;  // Empirical: see Rule::rough_correction.
    constexpr int kWeightStep = 3;  // The most for which a weight and its mean fit in eight bits.
    Rule rule{};
    for (size_t x = 0; x + 1 < rule.weight.size(); ++x) {
        const double correction = scale * std::log1p(std::exp(x / -scale));
        rule.correction[x] = std::lround(correction);
        rule.rough_correction[x] = std::lround(kRoughShare * correction);
        rule.weight[x] = kWeightStep * x;
        rule.expected[x] = std::lround(rule.weight[x] * std::tanh(x / (2 * scale)));
    }
    return rule;
}

const auto kRules = [] {
    std::array<Rule, 2 * kMaxErrorDb + 1> rules;
    for (int error_db = -kMaxErrorDb; error_db <= kMaxErrorDb; ++error_db) {
        rules[error_db + kMaxErrorDb] = make_rule(kLlrScale * std::pow(10, error_db / 10.0));
    }
    return rules;
}();

}  // namespace

// Short codewords wander for longer before they converge, and cost little meanwhile.
Steering::Steering(const Code& code)
    : checks_(code.layers.size() * code.lifting),
      stall_iterations_(kStallIterations + kStallBits / code.info_bits) {}

const Rule& Steering::rule() const { return kRules[error_db_ + kMaxErrorDb]; }

void Steering::observe(const Tally& tally) {
    // The rule moves by a decibel for each `per_db` of scale error.
    evidence_ += std::max<int64_t>(tally.confidence, 1);
    scale_error_ += tally.scale_error;
    const double per_db = kErrorPerDb * evidence_ + kChanceMargin * std::sqrt(evidence_);
    if (const int step_db = std::clamp<int>(-scale_error_ / per_db, -kMaxErrorDb, kMaxErrorDb)) {
        error_db_ = std::clamp(error_db_ + step_db, -kMaxErrorDb, kMaxErrorDb);
        evidence_ = scale_error_ = 0;
    }
    failed_confidence_ = tally.failed_confidence;

    const bool improved = tally.confidence > best_confidence_ + best_confidence_ / kProgressDivisor;
    if (improved) best_confidence_ = tally.confidence;
    idle_iterations_ = improved ? 0 : idle_iterations_ + 1;
    last_gain_ = tally.confidence - confidence_;
    confidence_ = tally.confidence;
    ++since_input_;
}

void Steering::resume() { best_confidence_ = idle_iterations_ = since_input_ = 0; }

// The first iteration's gain is the new input's, and says nothing about the next one's.
bool Steering::slower_than(float progress) const {
    return progress > 0 && since_input_ > 1 && last_gain_ < progress * confidence_ &&
           confidence_ < kNearlyDone * checks_;
}

// A check that is rightly sure by L fails once in 1 + exp(L) times, so its mean failed confidence,
// L / (1 + exp(L)), is at most 0.28, and 0.28 * 10^(kMaxErrorDb / 10) under the last rule.
bool Steering::overconfident() const {
    return failed_confidence_ > kMaxFailedConfidence * kLlrScale * checks_;
}

// A codeword whose checks reach one unit of confidence each may yet converge.
bool Steering::stalled() const {
    return idle_iterations_ >= stall_iterations_ && best_confidence_ < checks_;
}

}  // namespace otfs::ldpc
