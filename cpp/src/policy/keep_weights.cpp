#include "policy/keep_weights.hpp"

#include <array>
#include <cmath>
#include <cstddef>

#include "policy/rule_value.hpp"

namespace pensionx::detail {

namespace {

/// Adds a knot a share of the way from knot k - 1 to knot k.
void split_segment(Rule& rule, std::vector<double>& invested, std::size_t k, double share) {
    const auto split = [&](std::vector<double>& column, std::size_t width) {
        std::array<double, max_assets> added{};
        for (std::size_t i = 0; i < width; ++i) {
            const double left = column[(k - 1) * width + i];
            const double right = column[k * width + i];
            added[i] =
                share <= 0.5 ? left + share * (right - left) : right - (1 - share) * (right - left);
        }
        column.insert(column.begin() + static_cast<std::ptrdiff_t>(k * width), added.data(),
                      added.data() + width);
    };
    if (!rule.value.empty()) {
        const double fund = rule.fund[k - 1] + share * (rule.fund[k] - rule.fund[k - 1]);
        const double value = rule_value(rule, ValueForm::loss, fund);
        rule.value.insert(rule.value.begin() + static_cast<std::ptrdiff_t>(k), value);
        split(rule.marginal, 1);
    }
    split(rule.holdings, rule.holdings.size() / rule.fund.size());
    for (auto* column : {&rule.fund, &rule.flow, &invested}) {
        split(*column, 1);
    }
}

/// Adds a knot wherever `excess`, a function of the knot's number, changes its sign.
template <class Excess>
void split_at_zeros(Rule& rule, std::vector<double>& invested, const Excess& excess) {
    double left = excess(0);
    for (std::size_t k = 1; std::isfinite(left) && k < rule.fund.size(); ++k) {
        const double right = excess(k);
        if (left * right < 0) {
            const double share = left / (left - right);
            if (std::min(share, 1 - share) * (rule.fund[k] - rule.fund[k - 1]) > 1e-10) {
                split_segment(rule, invested, k++, share);
            }
        }
        left = right;
    }
}

}  // namespace

void keep_weights(Rule& rule, std::vector<double>& invested, double step) {
    for (const double limit : {rule.min_flow, rule.max_flow}) {
        if (rule.min_flow < rule.max_flow) {
            split_at_zeros(rule, invested, [&](std::size_t k) { return rule.flow[k] - limit; });
        }
    }
    split_at_zeros(rule, invested, [&](std::size_t k) {
        return rule.fund[k] + std::clamp(rule.flow[k], rule.min_flow, rule.max_flow) * step -
               rule.min_invested;
    });
    const std::size_t knots = rule.fund.size();
    const std::size_t assets = rule.holdings.size() / knots;
    for (std::size_t k = knots; k-- > 0;) {
        const double actual = invested_by(rule, rule.fund[k], rule.flow[k], step);
        // An empty fund has no weights of its own, so it takes those of the next knot.
        const std::size_t from =
            std::abs(invested[k]) > empty_fund ? k : std::min(k + 1, knots - 1);
        if (std::abs(actual - invested[k]) > 1e-14 && std::abs(invested[from]) > empty_fund) {
            for (std::size_t i = 0; i < assets; ++i) {
                rule.holdings[k * assets + i] =
                    rule.holdings[from * assets + i] * (actual / invested[from]);
            }
        }
        invested[k] = actual;
    }
}

}  // namespace pensionx::detail
