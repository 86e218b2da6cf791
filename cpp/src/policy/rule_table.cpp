#include "policy/rule_table.hpp"

#include <cstddef>

#include "policy/keep_weights.hpp"
#include "policy/segments.hpp"

namespace pensionx::detail {

namespace {

std::vector<double> smallest_fund_weights(const Rule& rule, double step, std::size_t assets) {
    std::vector<double> weights(assets, 0.0);
    for (std::size_t k = 0; k < rule.fund.size(); ++k) {
        const double whole =
            rule.continuous ? rule.fund[k] : invested_by(rule, rule.fund[k], rule.flow[k], step);
        if (whole > 1e3 * empty_fund) {
            for (std::size_t i = 0; i < assets; ++i) {
                weights[i] = rule.holdings[k * assets + i] / whole;
            }
            break;
        }
    }
    return weights;
}

}  // namespace

RuleTable::RuleTable(const Rule& rule, double step) {
    const std::size_t knots = rule.fund.size();
    const std::size_t assets = rule.holdings.size() / knots;
    const std::size_t stride = (assets + (rule.death_sum.empty() ? 2 : 3)) / 2 * 4;
    index_.build(rule.fund);
    rows_.assign((knots - 1) * stride, 0.0);
    for (std::size_t k = 0; k + 1 < knots; ++k) {
        const Segment segment(rule.fund[k], rule.fund[k + 1]);
        double* row = &rows_[k * stride];
        segment.write_line(rule.flow[k], rule.flow[k + 1], row);
        for (std::size_t i = 0; i < assets; ++i) {
            segment.write_line(rule.holdings[k * assets + i], rule.holdings[(k + 1) * assets + i],
                               row + 2 * (i + 1));
        }
        if (!rule.death_sum.empty()) {
            segment.write_line(rule.death_sum[k], rule.death_sum[k + 1], row + 2 * (assets + 1));
        }
    }
    empty_weights_ = smallest_fund_weights(rule, step, assets);
    view_ = {index_.view(),
             rows_.data(),
             static_cast<int>(stride),
             static_cast<int>(assets),
             step,
             rule.min_flow,
             rule.max_flow,
             rule.min_invested,
             rule.grid_low,
             rule.grid_high,
             rule.continuous,
             empty_weights_.data(),
             !rule.death_sum.empty(),
             rule.death_price};
}

}  // namespace pensionx::detail
