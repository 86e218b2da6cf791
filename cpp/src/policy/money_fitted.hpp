#pragma once

#include <cstddef>

#include "pensionx/policy_file.hpp"
#include "policy/fitted_views.hpp"

namespace pensionx::detail {

/// A valid fitted rule that decides in money.
class FittedMoney {
public:
    FittedMoney(FittedRule own_rule, FittedTerms own_usual);

    /// It allocates nothing but an exception.
    void decide(const MoneyTerms& terms, const FittedState& state, int date, const double* fund,
                std::size_t count, const Decisions& out) const;

    const FittedRule rule;
    const FittedTerms usual;

private:
    FittedViews views_;
};

}  // namespace pensionx::detail
