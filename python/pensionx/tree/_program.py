"""From a saver's plan to the numbers of each stage.

Over a stage from t, with v(s) = exp(-r (s - t)) times survival under the credited mortality, and
u(s) = exp(-discount s) times the saver's own survival from today:

    inflow = integral of v income            benefit price, weight = integral of v, u if consuming
    cover price = integral of v m            bequest weight = k integral of u times own mortality

So death needs no branches, and with riskless returns the tree agrees with the closed form.
"""

import math
import warnings
from collections.abc import Mapping
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from pensionx._base.checks import Array, as_floats
from pensionx._core import InputError
from pensionx._core import tree as native
from pensionx._models.base import Key, KeyedError
from pensionx._models.defined_contribution import DefinedContribution
from pensionx._models.defined_contribution.limits import saver_limits
from pensionx._models.features import Feature
from pensionx._models.kinds import require_saver
from pensionx._models.methods import TREE
from pensionx.analytic._lifetime import Lifetime, smooth_edges
from pensionx.analytic._present_value import Curve, integrals
from pensionx.core._rules import power_utility
from pensionx.tree._generate import check_end
from pensionx.tree._scenarios import Tree

#: The amount of each floor, by its plan key.
Floors: TypeAlias = Mapping[Key, float]


class Program:
    """A plan on a tree. `floors` holds the level of each floor that the plan has, by its key."""

    def __init__(
        self, plan: DefinedContribution, tree: Tree, death_sum_shares: ArrayLike | None = None
    ) -> None:
        TREE.require(require_saver(plan))
        for key in (key for one in plan.changes for key in one.limits if key != "min_benefit"):
            raise TREE.refuse(
                plan, f"of its limits only min_benefit may change (changes.limits.{key})"
            )
        if not isinstance(tree, Tree):
            raise InputError(
                "tree must be a Tree. Make one with generate, or from your own returns."
            )
        if (columns := tree.returns[0].shape[-1]) != plan.market.assets + 1:
            raise InputError(
                f"The tree has {columns} returns on a branch, but the plan needs "
                f"{plan.market.assets + 1}: cash first, and then each asset of the market."
            )
        check_end(plan, tree.times[-1])
        self.plan, self.tree = plan, tree
        self._years = np.minimum(tree.times, plan.horizon)
        self._shares = self._death_shares(death_sum_shares)
        self.floors = self._floors()
        self._price_stages()
        self._life, end = Lifetime(plan), self._years[-1]
        self.end_annuity = float(self._life.annuity(end))
        self.end_income = float(self._life.future_income(end))
        self.end_discount = math.exp(-self._own_decay(end))

    def warn(self) -> None:
        """A tree's results have no diagnostics to say what part of the plan was not used."""
        # Stages are continuous in time, so the plan's steps round nothing.
        plan = self.plan
        found = list(plan._with(steps_per_year=100_000)._own_warnings())
        if Feature.JUMPS in plan._features and self._years[-1] < plan.horizon - 1e-9:
            found.append("market.jumps has no part in the value of the time after the last stage.")
        found += (
            f"The change in year {change.year:g} has no effect, because the tree ends first."
            for change in plan.changes
            if self._years[-1] - 1e-6 <= change.year < plan.horizon
        )
        for text in found:
            warnings.warn(text, stacklevel=3)

    def lowered(self, floors: Floors) -> native.Problem:
        plan = self.plan
        limits = np.roll(plan.limits._ranges(plan.market), 1, axis=0)
        return native.Problem(
            plan.wealth,
            plan.risk_aversion,
            [self._stage(index, floors) for index in range(len(self.tree.stages))],
            limits[:, 0],
            limits[:, 1],
            self.end_discount * self.end_annuity,
            self.end_annuity or 1.0,
            self.end_income,
        )

    def value(self, benefit: list[Array], death_sum: list[Array], last_wealth: Array) -> float:
        """The expected utility of decisions."""
        aversion, reached = self.plan.risk_aversion, self.tree._node_probabilities()
        total = sum(
            weight * float(chances @ power_utility(amounts, aversion))
            for weights, paid in ((self.benefit_weight, benefit), (self.bequest_weight, death_sum))
            for weight, chances, amounts in zip(weights, reached[:-1], paid, strict=True)
            if weight
        )
        if annuity := self.end_annuity:
            rate = (last_wealth + self.end_income).clip(0) / annuity
            end = annuity * float(reached[-1] @ power_utility(rate, aversion))
            if aversion == 1:
                end += annuity * math.log(annuity) + float(self._life.log_constant(self._years[-1]))
            total += self.end_discount * end
        return float(total)

    def _death_shares(self, given: ArrayLike | None) -> Array | None:
        """By stage, the death sum as a share of savings. None if the saver chooses it."""
        plan, stages = self.plan, len(self.tree.stages)
        if given is None:
            return None if plan._death_share is None else np.full(stages, plan._death_share)
        shares = as_floats("death_sum_shares", given)
        if plan.mortality is None or not plan.insurance:
            raise InputError("death_sum_shares needs a plan with mortality and insurance.")
        if shares.shape != (stages,) or (shares < 0).any():
            raise InputError(
                f"death_sum_shares needs a share of 0 or more for each of the {stages} stages."
            )
        if plan.bequest_weight and not shares.all():
            raise InputError(
                "death_sum_shares has a 0, which leaves nothing of a bequest that the saver "
                "values. Raise it, or remove bequest_weight."
            )
        return shares

    def _benefit_floors(self) -> dict[Key, tuple[float, float, float]]:
        """Each `min_benefit`, and the years between which it is in force."""
        eras = self.plan._eras
        keys: list[Key] = [("limits",), *(("changes", i, "limits") for i in range(len(eras) - 1))]
        ends = [*(era.year for era in eras[1:]), math.inf]
        return {
            (*key, "min_benefit"): (saver_limits(era).min_benefit, era.year, end)
            for key, era, end in zip(keys, eras, ends, strict=True)
        }

    def _floors(self) -> dict[Key, float]:
        limits = self.plan.limits
        floors = {key: level for key, (level, _, _) in self._benefit_floors().items() if level}
        if dated := self.plan._savings_floor:
            if np.abs(self._years[1:] - dated[0]).min() > 1e-6:
                raise KeyedError(
                    ("limits", "min_savings"),
                    f"falls in year {dated[0]:g}, where no stage ends. Choose stages that add up "
                    "to it.",
                )
            floors["limits", "min_savings"] = dated[1]
        if limits.min_wealth is not None:
            floors["limits", "min_wealth"] = limits.min_wealth
        return floors

    def _own_decay(self, t: Array) -> Array:
        return self.plan._discounting(t) + self.plan._own_hazard(t)

    def _price_stages(self) -> None:
        plan, years = self.plan, self._years
        chosen = self._shares is None
        credits = np.ones(years.size - 1) - (0.0 if self._shares is None else self._shares)
        hazard = plan._pricing_hazard(years)
        credited = np.append(0, np.cumsum(credits * np.diff(hazard)))
        edges = np.unique(np.concatenate([years, smooth_edges(plan), np.arange(years[-1])]))
        edges = edges[edges <= years[-1]]
        first = np.searchsorted(edges, years[:-1])

        def priced(t: Array) -> Array:
            stage = np.searchsorted(years[1:-1], t, side="right")
            within = credits[stage] * (plan._pricing_hazard(t) - hazard[stage])
            return np.asarray(plan.market.risk_free * t + credited[stage] + within)

        def by_stage(flow: Curve, decay: Curve) -> Array:
            """Discounted to today."""
            panels = integrals(flow, decay, edges[:-1], edges[1:]) * np.exp(-decay(edges[:-1]))
            return np.asarray(np.add.reduceat(panels, first))

        def consuming(t: Array) -> Array:
            return plan._consumes(t).astype(np.float64)

        to_start, retired = np.exp(priced(years[:-1])), years[1:] > plan._retirement + 1e-6
        self.inflow = by_stage(plan._income, priced) * to_start
        self.benefit_price = by_stage(consuming, priced) * to_start * retired
        self.benefit_weight = by_stage(consuming, self._own_decay) * retired
        self.cover_price = by_stage(plan._pricing_force, priced) * to_start * chosen
        bequest = plan.bequest_weight * plan._subjective_factor
        self.bequest_weight = by_stage(plan._pricing_force, self._own_decay) * bequest
        self.survival = np.exp(-np.diff(credited))
        if self.bequest_weight[0] and not chosen and plan.wealth <= 0:
            raise KeyedError(
                "wealth",
                f"is {plan.wealth:g}, and the heirs get a share of it, so the bequest that the "
                "saver values is nothing. Give some wealth, or let the saver choose the death sum.",
            )

    def _stage(self, index: int, floors: Floors) -> native.Stage:
        stage, tree = native.Stage(), self.tree
        stage.branching = tree.branching[index]
        stage.returns, stage.probability = tree.returns[index], tree.probabilities[index]
        for name in ("inflow", "survival", "benefit_price", "benefit_weight"):
            setattr(stage, name, getattr(self, name)[index])
        stage.cover_price, stage.bequest_weight = (
            self.cover_price[index],
            self.bequest_weight[index],
        )
        stage.death_share = 0.0 if self._shares is None else self._shares[index]
        # A benefit is level through its stage, so it meets every floor that is in force in it.
        start, end = self._years[index : index + 2]
        stage.min_benefit = max(
            floors.get(key, 0.0)
            for key, (_, first, last) in self._benefit_floors().items()
            if first < start + 1e-6 < last or start < first < end - 1e-6
        )
        stage.min_wealth = floors.get(("limits", "min_wealth"), -math.inf)
        dated = self.plan._savings_floor
        if dated and abs(self._years[index + 1] - dated[0]) <= 1e-6:
            stage.min_wealth = max(
                stage.min_wealth, floors.get(("limits", "min_savings"), -math.inf)
            )
        return stage
