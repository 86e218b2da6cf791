"""The liability and the normal cost at each date, as the short rate of that date makes them."""

import numpy as np

from pensionx._base.checks import Array, require_memory
from pensionx._models.defined_benefit.valuation import Projection, Valuation
from pensionx._models.market.short_rate import ShortRate


class MovingLiability:
    """The benefits are those that today's curve projects. Only their prices move with the rate."""

    def __init__(
        self, valuation: Valuation, forward: Projection, rate: ShortRate, step: float
    ) -> None:
        dates = forward.liability.size
        require_memory(
            48.0 * dates * valuation.terms.size, "This liability", "Use fewer steps a year."
        )
        self._forward, self._rate, self._step = forward, rate, step
        self._times = np.arange(dates, dtype=np.float64) * step
        self._carry = valuation.carry[:dates]
        owed, new = valuation.values_by_term(forward.normal_cost)
        self._terms = valuation.terms[: owed.shape[1]]
        self._loadings = rate._loading(self._terms)
        at_zero = np.exp(rate._surprise(self._times[:, None], self._terms, 0.0))
        total = new.sum(axis=1, keepdims=True)
        self._owed, self._new = owed * at_zero, new * at_zero / np.where(total == 0, 1, total)
        self._is_through = self._terms[0] < step

    def project(self, rates: Array) -> Projection:
        """The liability and the flows, given the short rate at each date."""
        forward, prices = self._forward, np.exp(-np.outer(rates, self._loadings))
        cost = forward.normal_cost * (self._new * prices).sum(axis=1)
        if self._is_through:
            cost /= np.exp(self._surprise(self._terms[0], rates))
        yields = forward.valuation_rate - self._surprise(self._step, rates) / self._step
        return Projection((self._owed * prices).sum(axis=1), forward.benefit, cost, yields)

    def carry(self, rates: Array) -> Array:
        """What a step's payments are worth at its end."""
        change = self._surprise(self._terms[0], rates) - self._surprise(self._step, rates)
        return np.asarray(self._carry * np.exp(change))

    def values_by_term(self, rates: Array) -> tuple[Array, Array]:
        """The terms, and what is owed at each of them, by date."""
        return self._terms, self._owed * np.exp(-np.outer(rates, self._loadings))

    def _surprise(self, term: float, rates: Array) -> Array:
        return self._rate._surprise(self._times, np.array(term), rates)
