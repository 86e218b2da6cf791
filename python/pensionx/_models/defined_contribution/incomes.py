"""Income besides a saver's wages: pensions, and an annuity that may be bought."""

from typing import Self

from pydantic import Field, model_validator

from pensionx._models.base import KeyedError, Table
from pensionx._models.fields import NotNegative, NotNegativeMoney, Positive, Rate


class OtherIncome(Table):
    """A yearly `amount`, paid while alive from `from_age` (by default, today) until `until_age`.

    If it is `indexed` the amount is in today's money. If not, it is the money that will be paid.
    A step that is partly within those ages pays that part of its amount.
    """

    name: str = Field(min_length=1, description='what to call it, such as "State pension"')
    amount: NotNegativeMoney = Field(description="the yearly amount")
    from_age: NotNegative | None = None
    until_age: Positive | None = None
    indexed: bool = True

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.until_age is not None and self.until_age <= (self.from_age or 0):
            raise KeyedError(
                "until_age", f"is {self.until_age:g}; it must come after from_age. Raise it."
            )
        return self


class Annuity(Table):
    """An insurer's quote: each unit paid today buys `rate` a year for life, from `from_age`.

    The `amount` that is paid is by default the best one.
    """

    rate: Rate = Field(description="the yearly income as a share of the price, such as 0.06")
    indexed: bool = Field(description="true if the income rises with prices, or false if level")
    from_age: NotNegative | None = None
    amount: NotNegativeMoney | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.rate <= 0:
            raise KeyedError("rate", f"is {self.rate:g}; it must be positive.")
        return self

    def _income(self, price: float) -> OtherIncome:
        return OtherIncome(
            name="Annuity", amount=self.rate * price, from_age=self.from_age, indexed=self.indexed
        )
