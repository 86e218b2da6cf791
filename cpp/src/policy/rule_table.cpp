#include "policy/rule_table.hpp"

#include <cstddef>
#include <cstdint>
#include <limits>

#include "policy/keep_weights.hpp"
#include "policy/segments.hpp"
#include "require.hpp"

namespace pensionx::detail {

namespace {

/// A fine index saves a tenth of a path's time, but nearly doubles a table. A stack with more rules
/// than this does without.
constexpr std::size_t most_fine_rules = 5000;

void write_empty_weights(const RuleTerms& terms, const StoredDecisions& rule, double step,
                         std::size_t assets, double* weights) {
    for (std::size_t k = 0; k < rule.knots; ++k) {
        const double whole =
            terms.continuous ? rule.fund[k] : invested_by(terms, rule.fund[k], rule.flow[k], step);
        if (whole > 1e3 * empty_fund) {
            for (std::size_t i = 0; i < assets; ++i) {
                weights[i] = rule.holdings[k * assets + i] / whole;
            }
            return;
        }
    }
}

void write_rows(const StoredDecisions& rule, std::size_t assets, std::size_t stride, double* row) {
    for (std::size_t k = 0; k + 1 < rule.knots; ++k, row += stride) {
        const Segment segment(rule.fund[k], rule.fund[k + 1]);
        row[stride - 2] = row[stride - 1] = 0;
        segment.write_line(rule.flow[k], rule.flow[k + 1], row);
        for (std::size_t i = 0; i < assets; ++i) {
            segment.write_line(rule.holdings[k * assets + i], rule.holdings[(k + 1) * assets + i],
                               row + 2 * (i + 1));
        }
        if (rule.death_sum != nullptr) {
            segment.write_line(rule.death_sum[k], rule.death_sum[k + 1], row + 2 * (assets + 1));
        }
    }
}

}  // namespace

RuleTable::RuleTable(const RuleStore& store, int date, int first_layer, int layers, double step)
    : views_(layers) {
    std::vector<KnotSpan> knots;
    for (int layer = first_layer; layer < first_layer + layers; ++layer) {
        const StoredDecisions rule = store.decisions(date, layer);
        knots.push_back({rule.fund, rule.knots});
    }
    index_.build(knots.data(), knots.size(), layers == 1 || store.size() <= most_fine_rules);
    const std::size_t assets = store.assets();
    const bool has_death_sum = store.decisions(date, first_layer).death_sum != nullptr;
    const std::size_t stride = (assets + (has_death_sum ? 3 : 2)) / 2 * 4;
    const std::size_t layer_size = (index_.edge_stride() + 1) * stride;
    require(layers * layer_size <= std::numeric_limits<std::int32_t>::max(),
            "the layers of a policy have too many knots at one date to be simulated");
    rows_.resize(layers * layer_size);
    empty_weights_.resize(layers * assets);
    for (int layer = 0; layer < layers; ++layer) {
        const StoredDecisions rule = store.decisions(date, first_layer + layer);
        const RuleTerms& terms = store.terms(date, first_layer + layer);
        require((rule.death_sum != nullptr) == has_death_sum &&
                    terms.continuous == store.terms(date, first_layer).continuous,
                "the layers of a policy must make the same kinds of decision");
        write_rows(rule, assets, stride, &rows_[layer * layer_size]);
        write_empty_weights(terms, rule, step, assets, &empty_weights_[layer * assets]);
        RuleView& view = views_[layer];
        view.index = index_.view();
        view.rows = rows_.data();
        view.stride = static_cast<int>(stride);
        view.assets = store.assets();
        view.step = step;
        view.min_flow = terms.min_flow;
        view.max_flow = terms.max_flow;
        view.min_invested = terms.min_invested;
        view.grid_low = terms.grid_low;
        view.grid_high = terms.grid_high;
        view.continuous = terms.continuous;
        view.empty_weights = &empty_weights_[layer * assets];
        view.has_death_sum = has_death_sum;
        view.death_price = terms.death_price;
    }
}

}  // namespace pensionx::detail
