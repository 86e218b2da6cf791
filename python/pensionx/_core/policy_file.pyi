from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pensionx._core import GridSettings, Policy, Problem, Stack
from pensionx._core.fit import FittedRule

_Array = NDArray[np.float64]

class MoneyTerms:
    saver: bool
    horizon: float
    assets: int
    continuous: bool
    chooses_death_sum: bool
    death_share: float
    growth: float
    is_cost: bool
    unit: _Array
    income: _Array
    min_flow: _Array
    max_flow: _Array
    min_consumption: _Array
    max_consumption: _Array
    min_fund: _Array
    min_weight: _Array
    max_weight: _Array
    last_flow: _Array
    max_change: _Array
    tax_rates: _Array
    tax_from: _Array
    description: bytes
    version: bytes

class FittedTerms:
    liability: _Array
    weights_today: _Array
    signals: list[bytes]
    limits_follow_liability: bool

class MoneyPolicy:
    @staticmethod
    def fitted(rule: FittedRule, terms: MoneyTerms, usual: FittedTerms, /) -> MoneyPolicy: ...
    @property
    def fitted_rule(self) -> FittedRule | None: ...
    @property
    def fitted_terms(self) -> FittedTerms | None: ...
    def given_state(
        self,
        liability: float | None,
        normal_cost: float | None,
        price_level: float,
        holdings: _Array,
        signals: Sequence[float | None],
        /,
    ) -> MoneyPolicy: ...
    def __init__(self, rules: Policy, terms: MoneyTerms, /, *, lazy: bool = False) -> None: ...
    @staticmethod
    def stack(
        rules: Policy,
        layers: Sequence[MoneyTerms],
        regimes: Sequence[str | bytes],
        rates: ArrayLike,
        today: int,
        /,
    ) -> MoneyPolicy: ...
    @property
    def regimes(self) -> list[bytes]: ...
    @property
    def rates(self) -> _Array: ...
    @property
    def today(self) -> int: ...
    @property
    def layers(self) -> Policy: ...
    def layer_terms(self, layer: int, /) -> MoneyTerms: ...
    def given_regime(self, name: str | bytes, /) -> MoneyPolicy: ...
    def given_rate(self, rate: float, /) -> MoneyPolicy: ...
    def given_last_contribution(self, last: float, /) -> MoneyPolicy: ...
    def rules_at(self, rates: ArrayLike, units: ArrayLike, /) -> Policy: ...
    @property
    def rules(self) -> Policy: ...
    @property
    def terms(self) -> MoneyTerms: ...
    def date(self, time: float, /) -> int: ...
    def unit(self, date: int, /) -> float: ...
    def value(self, time: float, fund: _Array, /) -> _Array: ...
    def decide(
        self,
        time: float,
        fund: _Array,
        *,
        payment: bool = False,
        weights: bool = False,
        holdings: bool = False,
        death_sum: bool = False,
        flow: bool = False,
        tax: bool = False,
    ) -> tuple[_Array, _Array, _Array, _Array, _Array, _Array]: ...

def save(policy: MoneyPolicy, path: bytes, /) -> None: ...
def load(path: bytes, /) -> MoneyPolicy: ...
def encode_problem(
    subject: Problem | Stack, settings: GridSettings, terms: Sequence[MoneyTerms], given: object, /
) -> bytes: ...
