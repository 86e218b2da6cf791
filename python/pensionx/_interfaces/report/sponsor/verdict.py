"""Whether the optimum is cheaper or safer than the current policy, in one sentence."""

from pensionx._interfaces.report.render.blocks import Summary
from pensionx._interfaces.report.render.words import money, share, worst, years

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
