#pragma once

#include <algorithm>

#include "numerics/portable.hpp"
#include "pensionx/errors.hpp"
#include "pensionx/problem.hpp"
#include "simd/views.hpp"

namespace pensionx::detail {

/// What code that serves every objective may ask of one.
struct Traits {
    /// The form in which rules hold its values.
    ValueForm form;
    /// Scaling all money by G scales the value by G^degree. A logarithm, of degree zero, gains
    /// log G instead.
    double degree;
    /// Of a utility; zero for a loss.
    double risk_aversion;

    [[nodiscard]] bool is_utility() const { return form == ValueForm::utility; }

    /// `weight` times G^degree: what a value counts for in units that are G times smaller.
    [[nodiscard]] double grown(double weight, double growth) const {
        return degree == 2 ? weight * growth * growth : weight * portable::pow(growth, degree);
    }
};

inline constexpr Traits loss_traits{ValueForm::loss, 2, 0};
inline constexpr Traits cost_traits{ValueForm::loss, 1, 0};

inline Traits traits_of(const FundingLoss& loss) { return loss.cost ? cost_traits : loss_traits; }
inline Traits traits_of(const ExternalLoss& /*loss*/) { return loss_traits; }
inline Traits traits_of(const PowerUtility& utility) {
    return {ValueForm::utility, 1 - utility.risk_aversion, utility.risk_aversion};
}

inline Traits traits_of(const Problem& problem) {
    return std::visit([](const auto& one) { return traits_of(one); }, problem.objective);
}

/// Whether any date has a `max_invested`.
inline bool has_ceiling(const Problem& problem) {
    return std::any_of(problem.periods.begin(), problem.periods.end(),
                       [](const Period& period) { return period.max_invested < unlimited; });
}

/// What a saver owns outside the fund at the end: see `PowerUtility`.
inline double outside_asset(double terminal_target) {
    return terminal_target < 0 ? -terminal_target : 0;
}

inline const Smoothing& smoothing_of(const Problem& problem) {
    if (!problem.smoothing) {
        throw InvalidInput("the problem has no smoothing");
    }
    return *problem.smoothing;
}

/// A `Policy` and its file state their objective by one number, which is zero for a loss.
inline Traits stored_traits(double risk_aversion) {
    return risk_aversion == 0 ? loss_traits : traits_of(PowerUtility{risk_aversion});
}

}  // namespace pensionx::detail
