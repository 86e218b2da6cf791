#pragma once

#include <vector>

#include "pensionx/policy_file.hpp"
#include "policy/fitted_rule.hpp"

/// At date d the flow is (1 - x) / (d + 2) within [0, 0.25], and the holdings are x / 2 and x / 4.
inline pensionx::Policy sample_rules(int dates, int knots) {
    std::vector<pensionx::Rule> rules(dates);
    for (int date = 0; date < dates; ++date) {
        pensionx::Rule& rule = rules[date];
        rule.min_flow = 0;
        rule.max_flow = 0.25;
        for (int k = 0; k < knots; ++k) {
            const double x = 2.0 * k * k / (knots * knots);
            rule.fund.push_back(x);
            rule.flow.push_back((1 - x) / (date + 2));
            rule.holdings.insert(rule.holdings.end(), {x / 2, x / 4});
            rule.value.push_back((1 - x) * (1 - x));
            rule.marginal.push_back(2 * (x - 1));
        }
    }
    return {rules, 0.5};
}

/// Those rules in a unit of 100 that doubles at each date.
inline pensionx::MoneyPolicy sample_policy(int dates = 3, int knots = 6) {
    pensionx::MoneyTerms terms;
    terms.unit = {100};
    terms.growth = 2;
    terms.min_weight = {0, 0};
    terms.max_weight = {1, 1};
    terms.description = "a sample";
    return pensionx::MoneyPolicy(sample_rules(dates, knots), terms);
}

/// Three layers of those rules, in units of 200, 100 and 50. They stand for the regimes "low",
/// "usual" and "high", or for rates of 1%, 3% and 5%.
inline pensionx::MoneyPolicy sample_stack(bool has_rate) {
    std::vector<pensionx::MoneyTerms> layers(3);
    for (int layer = 0; layer < 3; ++layer) {
        layers[layer].unit.assign(2, 200 >> layer);
    }
    pensionx::StateTerms state{{"low", "usual", "high"}, {}, 1};
    if (has_rate) {
        state = {{}, {0.01, 0.03, 0.05, 0.01, 0.03, 0.05}, 1};
    }
    const auto rules =
        pensionx::Policy::stack({sample_rules(2, 3), sample_rules(2, 4), sample_rules(2, 5)});
    return pensionx::MoneyPolicy::stack(rules, layers, state);
}

/// Two dates in a unit of 100. Between 80% and 100% funded, the contribution falls from 8 to 3 and
/// the first aim from 0.6 to 0.2. The second is 0.3. A spread of 1% in the signal adds 0.1 to the
/// first aim, each band is 0.05, and the two weights together are at most 0.85.
inline pensionx::MoneyPolicy sample_fitted() {
    pensionx::detail::FittedDate date;
    date.knots = {0.8, 1};
    date.coefficients = {1, 0.6, 0.3, 0, 0.2, 0.3, 0, 0.1, 0, 0, 0.1, 0, 0, 0, 0, 0, 0, 0};
    date.centre = {0.02, 0};
    date.spread = {0.01, 1};
    date.band = {0.05, 0.05};
    date.limits = {{0, 0}, {1, 1}, 0, 1, {{{0, 1}, 0, 0.85}}};
    date.min_invested = 0;
    date.normal_flow = 0.03;
    pensionx::MoneyTerms terms;
    terms.unit = {100, 100};
    terms.last_flow = {5, 5};
    terms.max_change = {4, 4};
    return pensionx::MoneyPolicy::fitted({1, 2, 1, true, false, {1, 1}, {date, date}}, terms,
                                         {{100, 100}, {0.4, 0.3}, {"spread"}, false});
}
