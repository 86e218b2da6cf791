#include "standalone/warnings.hpp"

#include <algorithm>
#include <cmath>
#include <iomanip>
#include <numeric>

#include "require.hpp"

namespace pensionx::detail {

namespace {

/// Tail funding this far under the floor is worth a warning, at a tested date and at any other.
constexpr double missed_floor = 0.002;
constexpr double well_under_floor = 0.05;
/// Once less than this share of the liability is left, a funded ratio says little.
constexpr double least_liability_left = 0.02;

}  // namespace

std::vector<std::string> goal_warnings(const GoalSolution& found, double step,
                                       const std::vector<double>& liability) {
    const std::vector<TailLimit>& limits = found.cost.limits;
    const std::vector<double>& tails = found.tail_means;
    const std::string worst = message("the worst ", 100 * found.cost.tail, "% of outcomes");
    std::vector<std::string> texts;
    const TailLimit& missed = most_missed(found);
    if (const double miss = missed.floor - tails[missed.date]; miss > missed_floor) {
        texts.push_back(message("The search for the goal did not settle: ", worst,
                                " misses the floor by ", std::round(1000 * miss) / 10,
                                " points in year ", missed.date * step, "."));
    }
    auto last = static_cast<int>(tails.size()) - 1;
    while (last > 1 && liability[last] < least_liability_left * liability[0]) {
        --last;
    }
    const auto lowest = std::min_element(tails.begin() + 1, tails.begin() + last + 1);
    if (limits.size() == 1 && *lowest < limits[0].floor - well_under_floor) {
        texts.push_back(message(
            "The goal is tested in year ", limits[0].date * step, " alone. In year ",
            std::setprecision(4), static_cast<double>(lowest - tails.begin()) * step, ", ", worst,
            " averages only ", std::round(100 * *lowest), "% funded, against a floor of ",
            100 * limits[0].floor, "%. Give goal.from_year to keep the floor in every year."));
    }
    return texts;
}

const TailLimit& most_missed(const GoalSolution& found) {
    const auto miss = [&](const TailLimit& one) { return one.floor - found.tail_means[one.date]; };
    return *std::max_element(
        found.cost.limits.begin(), found.cost.limits.end(),
        [&](const TailLimit& a, const TailLimit& b) { return miss(a) < miss(b); });
}

std::vector<std::string> decision_warnings(const MoneyPolicy& policy, double fund) {
    const MoneyTerms& terms = policy.terms();
    const double least = terms.min_fund.empty() ? -unlimited : terms.min_fund[0];
    std::vector<double> weights(terms.assets);
    std::string short_sale;
    std::string borrowing;
    // Nearer funds come later, so the nearest is named.
    for (int k = 20; k >= 0; --k) {
        for (const double share : {1 + k / 40.0, 1 - k / 40.0}) {
            const double trial = std::max(share * fund, least);
            policy.decide(0, &trial, 1, {nullptr, weights.data()});
            const std::string when = k == 0 ? "today" : message("at a fund of ", trial);
            if (*std::min_element(weights.begin(), weights.end()) < -1e-6) {
                short_sale = when;
            }
            if (std::accumulate(weights.begin(), weights.end(), 0.0) > 1 + 1e-6) {
                borrowing = when;
            }
        }
    }
    std::vector<std::string> texts;
    if (!short_sale.empty()) {
        texts.push_back("The policy sells short " + short_sale +
                        ". To forbid it, set limits.min_weight = 0.");
    }
    if (!borrowing.empty()) {
        texts.push_back("The policy borrows " + borrowing +
                        ". To forbid it, set limits.cash = [0, 1].");
    }
    return texts;
}

}  // namespace pensionx::detail
