#include "certificate/certificate.hpp"

#include <utility>

#include "certificate/control_variate.hpp"
#include "certificate/refinement.hpp"
#include "require.hpp"

namespace pensionx::certificate {

Bound::Bound(Stack stack, double tolerance, const Control& control) {
    detail::require(tolerance >= 1e-6 && tolerance <= 1, "the tolerance is ", tolerance,
                    "; it must be from 1e-6 to 1");
    // A stack takes no scenarios, but one problem may have them.
    stack.size() == 1 ? validate(stack.layers[0]) : validate(stack);
    auto recursion = std::make_shared<Recursion>(std::move(stack));
    refine(*recursion, tolerance, control);
    recursion_ = std::move(recursion);
}

double Bound::lower() const { return recursion_->today().at(recursion_->stack().first().start, 0); }

double Bound::by_threshold() const { return recursion_->today().by_threshold; }

std::vector<double> Bound::control_variate(const PathRecord& record, bool checks,
                                           const Control& control) const {
    return control_variate_of(*recursion_, record, checks, control);
}

int Bound::dates() const { return recursion_->dates(); }

int Bound::assets() const { return recursion_->stack().first().assets(); }

}  // namespace pensionx::certificate
