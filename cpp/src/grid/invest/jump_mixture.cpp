#include "grid/invest/jump_mixture.hpp"

#include <algorithm>
#include <cstddef>
#include <numeric>

#include "numerics/portable.hpp"
#include "problem/step_law.hpp"

namespace pensionx::detail {

namespace {

/// Numbers of jumps that together have less than this share of the chance of any jump join the
/// branch before them. A rich fund's whole loss can come from two or three jumps in one step.
constexpr double rare_jumps = 2e-6;
constexpr std::size_t most_jump_branches = 12;
constexpr int fewest_jump_nodes = 6;
/// A few moments describe a branch only if jumps add at most this variance to a log return. Those
/// less likely than `notable_jumps` may add more.
constexpr double most_jump_variance = 0.09;
constexpr double notable_jumps = 2e-3;

struct JumpCount {
    double count;
    double chance;
};

/// The last entry stands for all greater numbers too, at their mean.
std::vector<JumpCount> likely_jump_counts(const Market& market, double step) {
    const std::vector<double> chances = jump_count_law(market, step);
    const double total = std::accumulate(chances.begin(), chances.end(), 0.0);
    std::vector<JumpCount> counts;
    counts.reserve(chances.size());
    for (const double chance : chances) {
        counts.push_back({static_cast<double>(counts.size()), chance / total});
    }
    const double negligible = rare_jumps * (1 - counts.front().chance);
    while (counts.size() > 2 && counts.back().chance < negligible) {
        const JumpCount rare = counts.back();
        counts.pop_back();
        JumpCount& last = counts.back();
        last.chance += rare.chance;
        last.count += (rare.count - last.count) * rare.chance / last.chance;
    }
    return counts;
}

}  // namespace

bool JumpMixture::fits(const Market& market, double step) {
    if (market.jump_rate == 0 || !Projection::fits(given_jumps(market, step, 0))) {
        return false;
    }
    const std::vector<JumpCount> counts = likely_jump_counts(market, step);
    const double spread =
        *std::max_element(market.jump_volatility.begin(), market.jump_volatility.end());
    return counts.size() <= most_jump_branches &&
           std::none_of(counts.begin(), counts.end(), [&](const JumpCount& one) {
               return one.chance > notable_jumps &&
                      one.count * spread * spread > most_jump_variance;
           });
}

JumpMixture::JumpMixture(const Market& market, double step, const Traits& traits, int count,
                         bool corrects_shape) {
    std::vector<JumpCount> counts = likely_jump_counts(market, step);
    const auto is_rarer = [](const JumpCount& a, const JumpCount& b) {
        return a.chance < b.chance;
    };
    std::swap(*std::max_element(counts.begin(), counts.end(), is_rarer), counts[counts.size() / 2]);
    const double greatest = counts[counts.size() / 2].chance;
    for (const auto& [jumps, chance] : counts) {
        const auto nodes = static_cast<int>(count * portable::pow(chance / greatest, 0.15));
        projections_.emplace_back(given_jumps(market, step, jumps), step, traits,
                                  std::max(nodes, fewest_jump_nodes), corrects_shape);
        views_.push_back({{}, projections_.back().view(), chance});
    }
}

void JumpMixture::lay_value(const CurveView& next) {
    for (BranchView& branch : views_) {
        branch.curve = next;
    }
}

}  // namespace pensionx::detail
