"""The shadow portfolio: the saver's optimum without a floor, as the puts see it."""

import math

import numpy as np
from numpy.typing import ArrayLike

from pensionx._base.checks import Array
from pensionx._core import InputError
from pensionx._models.defined_contribution import DefinedContribution
from pensionx._models.kinds import require_saver
from pensionx._models.methods import FLOOR_GUARANTEE, Method
from pensionx.analytic._lifetime import Lifetime
from pensionx.analytic._select import require_closed_form

#: The work of a put grows faster than the number of dates.
MAX_DATES = 20_000


class Shadow:
    """Lognormal total wealth that pays out consumption and the price of the death sum."""

    def __init__(self, plan: DefinedContribution, method: Method = FLOOR_GUARANTEE) -> None:
        _require_fit(plan, method)
        self.plan = plan
        self.life = Lifetime(plan)
        self.life.require_resources()
        self.unit = float(plan._unit(0.0))
        self.times = np.arange(plan._dates + 1) / plan.steps_per_year
        self.steps = self.between(self.times[:-1], self.times[1:])
        self.annuity = self.life.annuity(self.times)
        self.income_value = self.life.future_income(self.times)
        self.total = plan.wealth + float(self.income_value[0])
        if not (self.annuity[:-1] > 0).all():
            raise InputError("A guarantee needs a saver who values something at every date.")

    def in_unit(self, floors: Array) -> Array:
        """Floors in the plan's unit, rounded so that none comes back lower in money."""
        scaled = floors / self.unit
        return np.where(scaled * self.unit < floors, np.nextafter(scaled, np.inf), scaled)

    def interest(self, t: ArrayLike, rate: float) -> Array:
        """The log of what 1 grows to at a rate, with survival credits."""
        times = np.asarray(t, dtype=np.float64)
        return rate * times + self.life._credit * self.plan._pricing_hazard(times)

    def between(self, start: Array, end: Array) -> Array:
        """Rows of the discount factor, the share not paid out, and the log variance."""
        life, rate = self.life, self.plan.market.risk_free
        discount = np.exp(self.interest(start, rate) - self.interest(end, rate))
        decay = np.exp(life._spending_decay(start) - life._spending_decay(end))
        retention = np.minimum(decay * life.annuity(end) / life.annuity(start), 1)
        return np.stack([discount, retention, life.variance * (end - start)], axis=-1)

    def utility_weights(self, extra_return: float) -> Array:
        """Weights on the utility of each date's consumption, and last of final wealth.

        By the Euler equation, a step's expected utility is that of its first consumption times the
        price, in years of that consumption, of all it pays out. `extra_return` is how much more the
        portfolio earns than the saver expects.
        """
        plan = self.plan
        felt = np.exp(-plan._discounting(self.times) - plan._own_hazard(self.times))
        tilt = math.exp((1 - plan.risk_aversion) * extra_return * plan.step / 2)
        years = tilt * self.annuity[:-1] * (1 - self.steps[:, 1])
        return np.asarray(felt * np.append(years, plan.terminal_weight))

    def log_utility_offset(self) -> float:
        """What those weights leave out under log utility, with money in the plan's unit."""
        weights, annuity = self.utility_weights(0), self.annuity
        counted = weights @ self.life.log_growth(self.times)
        counted += weights[-1] * math.log(annuity[-1] or 1)
        level = annuity[0] * math.log(annuity[0] * self.unit)
        return float(self.life.log_constant(0.0) + level - counted)


def _require_fit(plan: DefinedContribution, method: Method) -> None:
    require_closed_form(method, require_saver(plan))
    if plan._dates > MAX_DATES:
        raise InputError(
            f"The plan has {plan._dates:,} dates, and a guarantee at most {MAX_DATES:,}. Lower "
            "steps_per_year."
        )
