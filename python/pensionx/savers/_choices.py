"""What a quoted annuity, and the choice of a starting age, are worth."""

from pensionx._core import InputError
from pensionx._methods.policy.base import Policy, require_policy
from pensionx._methods.solvers.choices import savings_to_match
from pensionx._models.defined_contribution import DefinedContribution
from pensionx._models.defined_contribution.annuity import annuity_value
from pensionx._models.kinds import require_saver


def annuity_gain(policy: Policy) -> float:
    """The extra savings that would leave the saver as well off without the policy's annuity.

    It is infinite if none would, as when limits keep a worker from spending the savings.
    """
    plan = _quoted(require_policy(policy).plan)
    return savings_to_match(policy, plan._buying(0.0)) if plan._annuity_price else 0.0


def starting_age_costs(policy: Policy) -> dict[str, dict[float, float]]:
    """For each income with `starting_ages`, and each of those that is not past: the extra savings
    that would make that age as good as the policy's own. Its other choices stay as they are."""
    plan = require_saver(require_policy(policy).plan)
    return {
        one.name: {
            age: 0.0
            if age == one.from_age
            else savings_to_match(policy, plan._starting({one.name: age}))
            for age in plan._starting_ages(one)
        }
        for one in plan.other_income
        if one.starting_ages
    }


def fair_annuity_rate(plan: DefinedContribution) -> float:
    """The `annuity.rate` at which its payments are worth the price, by mortality and cash alone.

    They last for life, whatever the horizon. Cash follows any regimes, and under a moving rate the
    payments are priced on today's curve.
    """
    quote = _quoted(plan).annuity
    assert quote is not None
    return quote.rate / annuity_value(plan, 1.0, 0)


def _quoted(plan: object) -> DefinedContribution:
    if (saver := require_saver(plan)).annuity is None:
        raise InputError("The plan has no annuity. Add that table, with the quoted rate.")
    return saver
