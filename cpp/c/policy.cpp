#include <array>
#include <cmath>
#include <optional>

#include "boundary.hpp"
#include "require.hpp"

using pensionx::c::give;
using pensionx::c::Message;
using pensionx::c::name_at;

namespace {

template <class Read>
pensionx_status open_policy(bool given, pensionx_policy** policy, const Message& message,
                            const Read& read, pensionx_status invalid = PENSIONX_INVALID_POLICY) {
    return message.open(given, policy, invalid, read);
}

/// The usual, the least and the greatest value of a state that the policy has.
std::array<double, 3> state_at(const pensionx::MoneyPolicy& policy, int state, int date) {
    const auto& [regimes, rates, today] = policy.state();
    const pensionx::Policy& layers = policy.layers();
    if (state == PENSIONX_REGIME) {
        return {static_cast<double>(today), 0, layers.states() - 1.0};
    }
    if (state == PENSIONX_RATE) {
        const double* row = &rates[static_cast<std::size_t>(date) * layers.states()];
        return {row[today], row[0], row[layers.states() - 1]};
    }
    const std::vector<double>& last = policy.terms().last_flow;
    const double usual = last[std::min<std::size_t>(date, last.size() - 1)];
    if (!layers.has_last_flows()) {
        return {usual, -pensionx::unlimited, pensionx::unlimited};
    }
    const std::vector<double> levels = layers.last_flows(date);
    return {usual, levels.front() * policy.unit(date), levels.back() * policy.unit(date)};
}

pensionx_status decide(const pensionx_policy* policy, double time, const double* funds,
                       size_t count, const pensionx::Decisions& out, const Message& message) {
    return message.run(policy != nullptr && (funds != nullptr || count == 0),
                       PENSIONX_INVALID_ARGUMENT,
                       [&] { policy->policy.decide(time, funds, count, out); });
}

}  // namespace

const char* pensionx_version() { return pensionx::version(); }

pensionx_status pensionx_policy_load(const char* path, pensionx_policy** policy, char* message,
                                     size_t message_size) {
    return open_policy(path != nullptr, policy, {message, message_size},
                       [&] { return pensionx::load_policy(path); });
}

pensionx_status pensionx_policy_from_bytes(const void* bytes, size_t size, pensionx_policy** policy,
                                           char* message, size_t message_size) {
    return open_policy(bytes != nullptr, policy, {message, message_size}, [&] {
        return pensionx::decode_policy({static_cast<const char*>(bytes), size});
    });
}

pensionx_status pensionx_policy_save(const pensionx_policy* policy, const char* path, char* message,
                                     size_t message_size) {
    return Message(message, message_size)
        .run(policy != nullptr && path != nullptr, PENSIONX_INVALID_ARGUMENT,
             [&] { pensionx::save_policy(policy->policy, path); });
}

void pensionx_policy_free(pensionx_policy* policy) { delete policy; }

pensionx_status pensionx_policy_given_regime(const pensionx_policy* policy, const char* regime,
                                             pensionx_policy** given, char* message,
                                             size_t message_size) {
    return open_policy(
        policy != nullptr && regime != nullptr, given, {message, message_size},
        [&] { return policy->policy.given_regime(regime); }, PENSIONX_INVALID_ARGUMENT);
}

pensionx_status pensionx_policy_given_rate(const pensionx_policy* policy, double rate,
                                           pensionx_policy** given, char* message,
                                           size_t message_size) {
    return open_policy(
        policy != nullptr, given, {message, message_size},
        [&] { return policy->policy.given_rate(rate); }, PENSIONX_INVALID_ARGUMENT);
}

pensionx_status pensionx_policy_given_last_contribution(const pensionx_policy* policy, double last,
                                                        pensionx_policy** given, char* message,
                                                        size_t message_size) {
    return open_policy(
        policy != nullptr, given, {message, message_size},
        [&] { return policy->policy.given_last_contribution(last); }, PENSIONX_INVALID_ARGUMENT);
}

pensionx_status pensionx_policy_given_state(const pensionx_policy* policy, double liability,
                                            double normal_cost, double price_level,
                                            const double* holdings, const double* signals,
                                            pensionx_policy** given, char* message,
                                            size_t message_size) {
    const auto read = [&] {
        const auto if_given = [](double x) {
            return std::isnan(x) ? std::nullopt : std::optional(x);
        };
        pensionx::FittedState state{
            if_given(liability), if_given(normal_cost), price_level, {}, {}};
        if (holdings != nullptr) {
            state.holdings.assign(holdings, holdings + pensionx_policy_assets(policy));
        }
        for (int k = 0; signals != nullptr && k < pensionx_policy_signals(policy); ++k) {
            state.signals.push_back(if_given(signals[k]));
        }
        return policy->policy.given_state(std::move(state));
    };
    return open_policy(policy != nullptr, given, {message, message_size}, read,
                       PENSIONX_INVALID_ARGUMENT);
}

pensionx_status pensionx_policy_decide(const pensionx_policy* policy, double time,
                                       const double* funds, size_t count, double* payments,
                                       double* weights, double* holdings, char* message,
                                       size_t message_size) {
    return decide(policy, time, funds, count, {payments, weights, holdings},
                  {message, message_size});
}

pensionx_status pensionx_policy_death_sums(const pensionx_policy* policy, double time,
                                           const double* funds, size_t count, double* death_sums,
                                           char* message, size_t message_size) {
    return decide(policy, time, funds, count, {nullptr, nullptr, nullptr, death_sums},
                  {message, message_size});
}

pensionx_status pensionx_policy_withdrawals(const pensionx_policy* policy, double time,
                                            const double* funds, size_t count, double* withdrawals,
                                            double* taxes, char* message, size_t message_size) {
    const bool given = policy != nullptr && (funds != nullptr || count == 0);
    return Message(message, message_size).run(given, PENSIONX_INVALID_ARGUMENT, [&] {
        pensionx::detail::require(policy->policy.terms().saver,
                                  "Only a saver's policy has a withdrawal.");
        policy->policy.decide(time, funds, count,
                              {nullptr, nullptr, nullptr, nullptr, withdrawals, taxes});
        for (size_t i = 0; withdrawals != nullptr && i < count; ++i) {
            withdrawals[i] = 0 - withdrawals[i];
        }
    });
}

pensionx_status pensionx_policy_values(const pensionx_policy* policy, double time,
                                       const double* funds, size_t count, double* values,
                                       char* message, size_t message_size) {
    const bool given = policy != nullptr && ((funds != nullptr && values != nullptr) || count == 0);
    return Message(message, message_size).run(given, PENSIONX_INVALID_ARGUMENT, [&] {
        policy->policy.value(time, funds, count, values);
        for (size_t i = 0; i < count && policy->has_squared_loss; ++i) {
            values[i] = std::max(values[i], 0.0);
        }
    });
}

pensionx_status pensionx_policy_grid_range(const pensionx_policy* policy, double time, double* low,
                                           double* high, char* message, size_t message_size) {
    return Message(message, message_size).run(policy != nullptr, PENSIONX_INVALID_ARGUMENT, [&] {
        const int date = policy->policy.date(time);
        const pensionx::Rule& rule = policy->policy.rules().rule(date);
        give(low, rule.grid_low * policy->policy.unit(date));
        give(high, rule.grid_high * policy->policy.unit(date));
    });
}

pensionx_status pensionx_policy_state(const pensionx_policy* policy, int state, double time,
                                      double* usual, double* low, double* high, char* message,
                                      size_t message_size) {
    return Message(message, message_size).run(policy != nullptr, PENSIONX_INVALID_ARGUMENT, [&] {
        const bool is_one = state == PENSIONX_REGIME || state == PENSIONX_RATE ||
                            state == PENSIONX_LAST_CONTRIBUTION;
        pensionx::detail::require(is_one && (pensionx_policy_states(policy) & state) != 0,
                                  "This policy does not have state ", state,
                                  ". See pensionx_policy_states.");
        const auto found = state_at(policy->policy, state, policy->policy.date(time));
        give(usual, found[0]);
        give(low, found[1]);
        give(high, found[2]);
    });
}

pensionx_status pensionx_policy_goal(const pensionx_policy* policy, const char* figure,
                                     double* value, char* message, size_t message_size) {
    const bool given = policy != nullptr && figure != nullptr && value != nullptr;
    return Message(message, message_size).run(given, PENSIONX_INVALID_ARGUMENT, [&] {
        using pensionx::detail::goal_figure;
        const pensionx::MoneyTerms& terms = policy->policy.terms();
        pensionx::detail::require(goal_figure(terms, "cost").has_value(),
                                  "This policy was not solved for a goal.");
        const std::optional<double> found = goal_figure(terms, figure);
        pensionx::detail::require(found.has_value(), "This goal has no figure \"", figure,
                                  "\". The usual ones are cost, price and threshold.");
        *value = found.value_or(0);
    });
}

int pensionx_policy_warnings(const pensionx_policy* policy) {
    return policy != nullptr ? static_cast<int>(policy->warnings.size()) : 0;
}

const char* pensionx_policy_warning(const pensionx_policy* policy, int warning) {
    return policy != nullptr ? name_at(policy->warnings, warning) : "";
}

const char* pensionx_policy_asset(const pensionx_policy* policy, int asset) {
    return policy != nullptr ? name_at(policy->names, asset) : "";
}

int pensionx_policy_assets(const pensionx_policy* policy) {
    return policy != nullptr ? policy->policy.terms().assets : 0;
}

int pensionx_policy_is_saver(const pensionx_policy* policy) {
    return policy != nullptr && policy->policy.terms().saver ? 1 : 0;
}

int pensionx_policy_states(const pensionx_policy* policy) {
    if (policy == nullptr) {
        return 0;
    }
    const pensionx::StateTerms& state = policy->policy.state();
    return (state.regimes.empty() ? 0 : PENSIONX_REGIME) +
           (state.rates.empty() ? 0 : PENSIONX_RATE) +
           (policy->policy.terms().last_flow.empty() ? 0 : PENSIONX_LAST_CONTRIBUTION);
}

int pensionx_policy_regimes(const pensionx_policy* policy) {
    return policy != nullptr ? static_cast<int>(policy->policy.state().regimes.size()) : 0;
}

const char* pensionx_policy_regime(const pensionx_policy* policy, int regime) {
    return policy != nullptr ? name_at(policy->policy.state().regimes, regime) : "";
}

int pensionx_policy_is_fitted(const pensionx_policy* policy) {
    return policy != nullptr && policy->policy.is_fitted() ? 1 : 0;
}

int pensionx_policy_signals(const pensionx_policy* policy) {
    return policy != nullptr ? static_cast<int>(policy->policy.signals().size()) : 0;
}

const char* pensionx_policy_signal(const pensionx_policy* policy, int signal) {
    return policy != nullptr ? name_at(policy->policy.signals(), signal) : "";
}

double pensionx_policy_step(const pensionx_policy* policy) {
    return policy != nullptr ? policy->policy.rules().step() : 0;
}

double pensionx_policy_horizon(const pensionx_policy* policy) {
    return policy != nullptr ? policy->policy.terms().horizon : 0;
}

const char* pensionx_policy_description(const pensionx_policy* policy) {
    return policy != nullptr ? policy->policy.terms().description.c_str() : "";
}

const char* pensionx_policy_version(const pensionx_policy* policy) {
    return policy != nullptr ? policy->policy.terms().version.c_str() : "";
}
