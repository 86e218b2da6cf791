#pragma once

#include <optional>
#include <utility>
#include <vector>

#include "pensionx/policy_file.hpp"
#include "policy/money_fitted.hpp"

namespace pensionx {

struct MoneyPolicy::Data {
    /// The rules and the terms of today's layer.
    Policy rules;
    MoneyTerms terms;
    double steps_per_year;
    bool is_lazy = true;

    /// A policy with a further state has the rules and the terms of every layer.
    std::optional<Policy> stack = {};
    std::vector<MoneyTerms> layers = {};
    StateTerms state = {};

    /// A policy for a given rate or last contribution keeps that value, and by date the range for
    /// which its stack was solved.
    struct Given {
        const char* name = "";
        double value = 0;
        std::vector<std::pair<double, double>> solved;
    };
    Given given = {"", 0, {}};

    std::shared_ptr<const detail::FittedMoney> fitted = {};
    /// Empty for the usual state.
    std::optional<FittedState> fitted_state = {};
};

}  // namespace pensionx
