"""What to say of a policy that is judged on a scenario set for which it was not made."""

from collections.abc import Iterator

import numpy as np

from pensionx._models.defined_benefit.keys import SponsorKeys


def set_caveats(plan: SponsorKeys, own: SponsorKeys) -> Iterator[str]:
    def allowed(one: SponsorKeys, t: float) -> object:
        _, market, limits = one._at(t)
        bounds = np.array(limits._weight_bounds(market))[:, plan.market._positions_in(market)]
        return bounds.tolist(), tuple(limits.cash), limits.groups

    years = {era.year for one in (plan, own) for era in one._eras if era.year < plan.horizon}
    if any(allowed(plan, t) != allowed(own, t) for t in years):
        yield "The policy keeps its own limits on the mix, so this plan's are not applied."
    if own.steps_per_year > 1:
        yield (
            f"The policy was made for {own.steps_per_year} steps a year. On the scenario set it "
            "decides once a year, and keeps to that for the year."
        )
    if own.regimes or own.short_rate:
        state = "today's regime" if own.regimes else "the interest rate that it expects"
        yield f"The policy cannot see the set's economy, and decides as at {state}."
