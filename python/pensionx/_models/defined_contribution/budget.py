"""What a withdrawal leaves to consume, after tax and expenses."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pensionx._base.checks import Array
from pensionx._models.defined_contribution.keys import SaverKeys


class Budget(NamedTuple):
    """Yearly amounts at some times: consumption = income + withdrawal - tax - expenses.

    Each of the `tax_rates` applies above a withdrawal, and those lie along the last axis of
    `tax_from`. The last axes of an argument are those of the times.
    """

    income: Array
    expenses: Array
    tax_from: Array
    tax_rates: Array

    @property
    def net_income(self) -> Array:
        """After expenses, and before tax."""
        return self.income - self.expenses

    def at(self, index: int) -> "Budget":
        """At one of the times."""
        income, expenses, tax_from = (column[index, ...] for column in self[:-1])
        return Budget(income, expenses, tax_from, self.tax_rates)

    def without_expenses(self) -> "Budget":
        return self._replace(expenses=np.zeros_like(self.expenses))

    def tax(self, withdrawal: Array | float) -> Array:
        taxed = np.maximum(np.asarray(withdrawal)[..., None] - self.tax_from, 0)
        return np.asarray(taxed @ np.diff(self.tax_rates, prepend=0))

    def consumption(self, withdrawal: Array | float) -> Array:
        return np.asarray(self.net_income + withdrawal - self.tax(withdrawal))

    def withdrawal(self, consumption: Array | float) -> Array:
        """Rates never fall, so it is the greatest of the lines that the bands lie on."""
        found = np.asarray(consumption - self.net_income)
        for start, rate in zip(np.moveaxis(self.tax_from, -1, 0), self.tax_rates, strict=True):
            found = np.maximum(found, start + (consumption - self.consumption(start)) / (1 - rate))
        return found


def budget_of(plan: SaverKeys, t: ArrayLike) -> Budget:
    times = np.asarray(t, dtype=np.float64)
    # A survivor's plan may run on past that life, and must then owe and earn nothing.
    lives = plan._can_live(times)
    bills = sum((plan._paid(one, times) for one in plan.expenses), np.zeros_like(times))
    income, bills = plan._income(times) * lives, bills * lives
    if plan.tax is None:
        return Budget(income, bills, np.empty((*times.shape, 0)), np.empty(0))
    thresholds, rates = plan.tax._bands(plan._alive == "both")
    wages = plan._wages(times)
    others = (one.taxed_share * plan._paid(one, times) for one in plan._other_incomes)
    taxed = sum(others, np.maximum(wages, 0)) * lives
    # Under a fixed premium the rest of the salary is spent outside the plan, but fills the bands.
    outside = np.where(plan._consumes(times), 0, plan._salary(times) - wages)
    starts = np.maximum(thresholds - outside[..., None], 0) - taxed[..., None]
    return Budget(income, bills, starts, rates)
