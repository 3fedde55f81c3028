#include "coding/ldpc/steering.h"

#include <algorithm>
#include <cmath>

namespace otfs::ldpc {
namespace {

// Belief propagation loses most of a decibel on soft bits that are 2 dB too bold or too timid.
// So there is a rule for each decibel of error, and the checks' outcomes choose among them.
constexpr int kMaxErrorDb = 2;

Rule make_rule(double scale) {
    constexpr double kRoughShare = 0.9;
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
    : checks_(code.layers.size() * code.lifting), patience_(4 + 16000 / code.info_bits) {}

const Rule& Steering::rule() const { return kRules[error_db_ + kMaxErrorDb]; }

void Steering::observe(const Tally& tally) {
    // The surprise that calls for a step: a share of the evidence, plus a margin for chance.
    evidence_ += std::max<int64_t>(tally.confidence, 1);
    surprise_ += tally.surprise;
    const double per_db = 0.2 * evidence_ + 15 * std::sqrt(evidence_);
    if (const int step_db = std::clamp<int>(-surprise_ / per_db, -kMaxErrorDb, kMaxErrorDb)) {
        error_db_ = std::clamp(error_db_ + step_db, -kMaxErrorDb, kMaxErrorDb);
        evidence_ = surprise_ = 0;
    }
    objection_ = tally.objection;

    const bool improved = tally.confidence > best_confidence_ + best_confidence_ / 20;
    if (improved) best_confidence_ = tally.confidence;
    idle_iterations_ = improved ? 0 : idle_iterations_ + 1;
}

// A check that is rightly sure by L fails once in 1 + exp(L) times, so its mean objection is at
// most 0.28, and 0.44 under the boldest rule.
bool Steering::beyond_rules() const { return objection_ > 0.44 * kLlrScale * checks_; }

// A codeword whose checks reach one unit of confidence each may yet break through.
bool Steering::stalled() const {
    return idle_iterations_ >= patience_ && best_confidence_ < checks_;
}

}  // namespace otfs::ldpc
