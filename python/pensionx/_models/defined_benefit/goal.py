"""A sponsor's aim in terms of funded ratios: a risk limit, or a target that changes by year."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Self

import numpy as np
from pydantic import (
    AfterValidator,
    Field,
    ValidatorFunctionWrapHandler,
    WrapValidator,
    model_validator,
)

from pensionx._base.checks import Array
from pensionx._models.base import KeyedError, Table
from pensionx._models.fields import (
    BadValueError,
    Listed,
    NotNegative,
    Number,
    PositiveMoney,
    as_finite,
)
from pensionx._models.schedule import years_from_today

USUAL_TAIL = 0.1
#: A journey that starts later than this was given in calendar years.
LATEST_FIRST_YEAR = 200
#: The default steadiness, as a share of today's liability.
USUAL_STEADINESS = 0.05


def _funded_ratio(value: float) -> float:
    if value > 3:
        raise BadValueError(
            f", which means {value:.0%} funded. "
            f'For {value:g}%, write {value / 100:g} or "{value:g}%".'
        )
    if not value >= 0.01:
        raise BadValueError("; a funded ratio here is at least 1%.")
    return value


def _tail(value: float) -> float:
    if not 0.001 <= value <= 0.5:
        raise BadValueError(
            "; it is the share of outcomes that count as the worst, from 0.001 to 0.5. "
            'For the worst tenth, write 0.1 or "10%".'
        )
    return value


FundedRatio = Annotated[Number, AfterValidator(_funded_ratio)]


class Journey(Table):
    """Funded ratios at some `years` from today, joined by straight lines and level outside them.

    Without `years` there is one value for each year, starting today.
    """

    values: Annotated[Sequence[FundedRatio], Listed] = Field(description="the funded ratios")
    years: Annotated[Sequence[NotNegative], Listed] = ()

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not self.values:
            raise KeyedError("values", "is empty. Give at least one funded ratio.")
        self._resolve(years=years_from_today(self.years, len(self.values), LATEST_FIRST_YEAR))
        return self


def _ratio_or_journey(value: Any, _: ValidatorFunctionWrapHandler) -> Any:
    if isinstance(value, Journey):
        return value
    if isinstance(value, Mapping):
        return Journey(**value)
    if isinstance(value, list | tuple) or np.ndim(value) > 0:
        return Journey(values=value)
    return _funded_ratio(as_finite(value))


#: One funded ratio, a list with one for each year, or the keys of a `Journey`.
Target = Annotated[float | Journey, WrapValidator(_ratio_or_journey)]


def target_at(target: float | Journey, t: Array | float) -> Array:
    if isinstance(target, Journey):
        return np.asarray(np.interp(t, target.years, target.values))
    return np.full(np.shape(t), target)


class Goal(Table):
    """The cheapest policy under which the worst `tail` of outcomes averages `floor` funded or more.

    The cost is the present value of the contributions and of any deficit at the horizon. Paying
    `steadiness` a year above the normal cost doubles what a further contribution is taken to cost.

    With `from_year`, the floor holds at every date from then to the horizon. It may then change
    over time, as a `Journey`, whose first year is the default for `from_year`. Otherwise it is
    tested only at the end of the years shown.
    """

    floor: Target = Field(description="the funded ratio that the worst outcomes must average")
    tail: Annotated[Number, AfterValidator(_tail)] = USUAL_TAIL
    steadiness: PositiveMoney = 1.0
    from_year: NotNegative | None = None

    @property
    def _first_year(self) -> float | None:
        if self.from_year is None and isinstance(self.floor, Journey):
            return self.floor.years[0]
        return self.from_year

    def _for_liability(self, liability: float) -> Self:
        if "steadiness" not in self.model_fields_set:
            return self._with(steadiness=USUAL_STEADINESS * liability)
        if not 1e-4 <= (share := self.steadiness / liability) <= 100:
            raise KeyedError(
                "steadiness",
                f"is {self.steadiness:g}, or {share:.2g} times the liability. It is money a year: "
                f"start with about {USUAL_STEADINESS * liability:.4g}.",
            )
        return self
