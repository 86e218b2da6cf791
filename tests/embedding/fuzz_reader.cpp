#include "fuzz_reader.hpp"

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <optional>
#include <stdexcept>
#include <vector>

#include "files/description.hpp"
#include "files/frame.hpp"
#include "pensionx/policy_file.hpp"

namespace {

using namespace pensionx;

/// Whether the action went through without being refused.
template <class Action>
bool accepted(const Action& action) {
    try {
        action();
    } catch (const InvalidInput&) {
        return false;
    }
    return true;
}

void decide_at(const MoneyPolicy& policy, double time, double fund) {
    const int assets = policy.terms().assets;
    std::vector<double> out(3 + 2 * assets);
    double* death_sum = policy.terms().saver ? &out[1] : nullptr;
    double* tax = policy.terms().saver ? &out.back() : nullptr;
    policy.decide(time, &fund, 1, {out.data(), &out[2], &out[2 + assets], death_sum, nullptr, tax});
    if (std::any_of(out.begin(), out.end(), [](double x) { return std::isnan(x); })) {
        throw std::logic_error("a decision is not a number");
    }
}

void use(const MoneyPolicy& policy) {
    const Rule& rule = policy.rules().rule(0);
    std::vector<double> funds{0, -1, 1e-300, 1e300, -1e300};
    for (std::size_t k = 0; k < rule.fund.size(); k += 1 + rule.fund.size() / 8) {
        funds.push_back(rule.fund[k] * policy.unit(0));
    }
    for (const double fund : funds) {
        for (const double time : {0.0, std::min(0.99 * policy.terms().horizon, 9e3)}) {
            accepted([&] { decide_at(policy, time, fund); });
        }
        double value = 0;
        accepted([&] { policy.value(0, &fund, 1, &value); });
    }
    detail::asset_names(policy.terms());
    const std::string again = encode_policy(policy);
    if (encode_policy(decode_policy(again)) != again) {
        throw std::logic_error("a policy changed when it was saved and loaded");
    }
}

void use_fitted(const MoneyPolicy& policy) {
    for (const double x : {1e-300, 0.5, 1e300}) {
        FittedState state{x * policy.unit(0), -x, 1, std::vector(policy.terms().assets, x), {}};
        state.signals.assign(policy.signals().size(), -x);
        accepted([&] { use(policy.given_state(state)); });
    }
}

void use_states(const MoneyPolicy& policy) {
    if (policy.is_fitted()) {
        use_fitted(policy);
    }
    const StateTerms& state = policy.state();
    for (const std::string& name : state.regimes) {
        use(policy.given_regime(name));
    }
    if (!policy.terms().last_flow.empty()) {
        accepted([&] { use(policy.given_last_contribution(policy.terms().last_flow[0])); });
    }
    if (state.rates.empty()) {
        return;
    }
    const double between = 0.7 * state.rates[0] + 0.3 * state.rates[1];
    for (const double rate : {state.rates.back(), between}) {
        std::optional<MoneyPolicy> given;
        accepted([&] { given = policy.given_rate(rate); });
        if (given) {
            use(*given);
        }
    }
}

}  // namespace

bool exercise_reader(std::string_view bytes) {
    accepted([&] { decode_policy(bytes); });
    bytes.remove_prefix(std::min(bytes.size(), detail::header_size));
    bytes.remove_suffix(std::min(bytes.size(), detail::checksum_size));
    std::optional<MoneyPolicy> policy;
    accepted([&] { policy = decode_policy(detail::frame(detail::policy_kind, bytes, 1)); });
    if (policy) {
        use(*policy);
        use_states(*policy);
    }
    return policy.has_value();
}

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
    exercise_reader({reinterpret_cast<const char*>(data), size});
    return 0;
}
