// A `MoneyPolicy` whose contribution depends on the last one.

#include <algorithm>
#include <cmath>
#include <utility>

#include "policy/blend.hpp"
#include "policy/money_policy_data.hpp"
#include "require.hpp"

namespace pensionx {

MoneyPolicy MoneyPolicy::given_last_contribution(double last) const {
    detail::require(!terms().last_flow.empty(),
                    "This policy does not depend on the last contribution.");
    detail::require(std::isfinite(last), "last_contribution is ", last, "; it must be finite.");
    MoneyTerms own = terms();
    std::fill(own.last_flow.begin(), own.last_flow.end(), last);
    Data data = *data_;
    if (layers().has_last_flows()) {
        std::vector<Rule> dated;
        data.given = {"last_contribution", last, {}};
        for (int date = 0; date < rules().dates(); ++date) {
            const double unit = own.unit[date];
            const std::vector<double> levels = layers().last_flows(date);
            dated.push_back(
                detail::rule_after_flow(layers(), date, last / unit, own.max_change[date] / unit));
            data.given.solved.emplace_back(levels.front() * unit, levels.back() * unit);
        }
        data.rules = Policy(dated, rules().step());
    }
    Data made = checked(std::move(data.rules), std::move(own), data.is_lazy);
    made.given = std::move(data.given);
    made.fitted = std::move(data.fitted);
    made.fitted_state = std::move(data.fitted_state);
    return of(std::move(made));
}

}  // namespace pensionx
