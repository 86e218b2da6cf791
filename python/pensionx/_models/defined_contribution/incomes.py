"""Amounts that are due between ages: pensions, an annuity that may be bought, and expenses."""

from collections.abc import Sequence
from typing import Annotated, Self

import numpy as np
from pydantic import AfterValidator, Field, model_validator

from pensionx._models.base import KeyedError, Table
from pensionx._models.defined_contribution.partner import Person
from pensionx._models.fields import (
    BadValueError,
    Listed,
    NotNegative,
    NotNegativeMoney,
    Positive,
    Rate,
)


def _at_most_whole(share: float) -> float:
    if share > 1:
        raise BadValueError(f'; a share is at most 1. For {share:g}%, write "{share:g}%".')
    return share


Share = Annotated[NotNegative, AfterValidator(_at_most_whole)]


class AmountKeys(Table):
    """The keys that incomes and expenses share."""

    name: str = Field(min_length=1, description='what to call it, such as "State pension"')
    amount: NotNegativeMoney = Field(description="the yearly amount")
    from_age: NotNegative | None = None
    until_age: Positive | None = None
    indexed: bool = True
    life: Person | None = None

    @model_validator(mode="after")
    def _check_ages(self) -> Self:
        if self.until_age is not None and self.until_age <= (self.from_age or 0):
            raise KeyedError(
                "until_age", f"is {self.until_age:g}; it must come after from_age. Raise it."
            )
        return self

    def _share_paid(self, alive: str) -> float:
        """The share of the amount that is due, given who is alive."""
        return float(self.life is None or alive in ("both", self.life))


class Expense(AmountKeys):
    """A yearly `amount` that must be paid from `from_age` (by default, today) until `until_age`.

    It is paid after tax, and brings no utility. With a `life`, it is due only while that one of a
    couple lives, and the ages are that life's. Otherwise they are the saver's, living or not.
    `indexed`, and a step that is partly within the ages, are as for an income.
    """

    name: str = Field(min_length=1, description='what to call it, such as "House"')


class OtherIncome(AmountKeys):
    """A yearly `amount`, paid while alive from `from_age` (by default, today) until `until_age`.

    If it is `indexed` the amount is in today's money. If not, it is the money that will be paid.
    A step that is partly within those ages pays that part of its amount. The ages are those of its
    `life`, after whose death it pays its `survivor_share`. Tax applies to its `taxed_share`.

    In place of one amount, give `starting_ages` and the `amounts` that start at each. `solve` then
    finds the best age, unless `from_age` names one of them.
    """

    amount: NotNegativeMoney = Field(0.0, description="the yearly amount")
    life: Person = "saver"
    survivor_share: Share = 0.0
    taxed_share: Share = 1.0
    starting_ages: Annotated[Sequence[NotNegative], Listed] = ()
    amounts: Annotated[Sequence[NotNegativeMoney], Listed] = ()

    @model_validator(mode="after")
    def _check_start(self) -> Self:
        ages, has_amount = list(self.starting_ages), "amount" in self.model_fields_set
        if len(ages) != len(self.amounts):
            raise KeyedError(
                "amounts",
                f"has {len(self.amounts)} entries for {len(ages)} starting_ages. Give one each.",
            )
        if not ages:
            if not has_amount:
                raise KeyedError("amount", "is missing. Give the yearly amount.")
            return self
        if (np.diff(ages) <= 0).any() or ages[-1] >= (self.until_age or np.inf):
            raise KeyedError("starting_ages", f"is {ages}; they must ascend, before any until_age.")
        if self.from_age not in (None, *ages):
            raise KeyedError(
                "from_age",
                f"is {self.from_age:g}, which is not among the starting_ages. Name one of them, or "
                "leave it out to find the best.",
            )
        amount = 0.0 if self.from_age is None else self.amounts[ages.index(self.from_age)]
        if has_amount and self.amount != amount:
            raise KeyedError("amount", "and amounts both say what is paid. Keep one.")
        self.model_fields_set.discard("amount")
        self._resolve(amount=amount)
        return self

    @property
    def _is_open(self) -> bool:
        """Whether its starting age is still to be chosen."""
        return bool(self.starting_ages) and self.from_age is None

    def _share_paid(self, alive: str) -> float:
        return super()._share_paid(alive) or self.survivor_share


class Annuity(Table):
    """An insurer's quote: each unit paid today buys `rate` a year for life, from `from_age`.

    The `amount` that is paid is by default the best one. It leaves the savings untaxed, and the
    income is taxed. For a couple, `life` and `survivor_share` are as for any income.
    """

    rate: Rate = Field(description="the yearly income as a share of the price, such as 0.06")
    indexed: bool = Field(description="true if the income rises with prices, or false if level")
    from_age: NotNegative | None = None
    amount: NotNegativeMoney | None = None
    life: Person = "saver"
    survivor_share: Share = 0.0

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.rate <= 0:
            raise KeyedError("rate", f"is {self.rate:g}; it must be positive.")
        return self

    def _income(self, price: float) -> OtherIncome:
        keys = "from_age", "indexed", "life", "survivor_share"
        terms = {key: getattr(self, key) for key in keys}
        return OtherIncome(name="Annuity", amount=self.rate * price, **terms)
