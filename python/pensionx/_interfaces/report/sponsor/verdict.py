"""Whether the optimum is cheaper or safer than the current policy, in one sentence."""

from typing import Any

from pensionx._base.checks import Array
from pensionx._interfaces.report.render.blocks import Summary
from pensionx._interfaces.report.render.words import money, share, worst, years
from pensionx._methods.policy.achieved import mean_and_error
from pensionx._results.simulation.sponsor import SponsorSimulation

#: A difference of fewer standard errors than this may be chance.
SIGNIFICANT = 2
#: Differences below these, in the cost as a share and in the funded ratio, do not matter.
LEAST_COST, LEAST_FUNDING = 0.002, 0.002

_CLAIMS = {
    ("lower", "higher"): "is cheaper and safer than the current policy",
    ("lower", "same"): "is cheaper than the current policy, and as safe",
    ("lower", "lower"): "is cheaper than the current policy, but less safe",
    ("same", "higher"): "is safer than the current policy, at the same cost",
    ("same", "same"): "costs as much as the current policy, and is as safe",
    ("same", "lower"): "costs as much as the current policy, but is less safe",
    ("higher", "higher"): "is safer than the current policy, but costs more",
    ("higher", "same"): "costs more than the current policy, and is no safer",
    ("higher", "lower"): "costs more than the current policy, and is less safe",
}


def summary_of(ours: SponsorSimulation, theirs: SponsorSimulation) -> dict[str, Any]:
    """How the optimum's cost and tail funding stand to the current policy's."""
    (one, first), (other, second) = ours._books, theirs._books
    costs = other.costs(second)
    return {
        "cost": _side(one.costs(first) - costs, LEAST_COST * abs(float(costs.mean()))),
        "tail_funding": _side(one.tail_terms(first) - other.tail_terms(second), LEAST_FUNDING),
    }


def _side(differences: Array, least: float) -> str:
    mean, error = mean_and_error(differences)
    if abs(mean) <= max(SIGNIFICANT * error, least):
        return "same"
    return "higher" if mean > 0 else "lower"


def sentence(comparison: Summary) -> str:
    verdict, ours, theirs = (comparison[key] for key in ("verdict", "optimal", "current"))
    scale = max(abs(ours["cost"]), abs(theirs["cost"]))
    decimals = 0 if abs(ours["tail_funding"] - theirs["tail_funding"]) > 0.02 else 1
    period = f"{years(ours['years'])} year{'s' * (ours['years'] != 1)}"
    return (
        f"The advice {_CLAIMS[verdict['cost'], verdict['tail_funding']]}: over "
        f"{period} it costs {money(ours['cost'], scale)} against "
        f"{money(theirs['cost'], scale)}, and {worst(ours['tail'])} of outcomes ends "
        f"{share(ours['tail_funding'], decimals)} funded against "
        f"{share(theirs['tail_funding'], decimals)}."
    )
