#include "grid/checkpoint.hpp"

namespace pensionx::detail {

int Checkpoint::resume(RuleStore& rules, std::vector<Rule>& next, std::int64_t& unsettled,
                       const std::vector<double>& last_flows) const {
    if (rules_) {
        rules = *rules_;
        next = next_;
        unsettled += unsettled_;
        return date_;
    }
    const bool fits =
        known_ && known_->dates() == rules.dates() && known_->states() == rules.states() &&
        known_->assets() == rules.assets() &&
        last_flows == (known_->has_last_flows() ? known_->last_flows(0) : std::vector<double>{});
    if (!fits) {
        return rules.dates();
    }
    for (int date = rules.dates() - 1; date >= date_; --date) {
        const Policy then = at_date(*known_, date);
        for (int state = 0; state < rules.states(); ++state) {
            next[state] = then.given(state).rule(0);
            rules.put(date, state, next[state]);
        }
    }
    return date_;
}

}  // namespace pensionx::detail
