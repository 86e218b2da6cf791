from collections.abc import Callable, Sequence
from enum import Enum
from typing import TypedDict, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pensionx._core import fit as fit

_Array = NDArray[np.float64]
_Convert = Callable[[str, ArrayLike], _Array]
_Progress = Callable[[float], object] | None

class InputError(ValueError): ...
class SolveError(RuntimeError): ...

class VectorTarget(Enum):
    best = 0
    baseline = 1
    avx2 = 2
    avx512 = 3

class Keep(Enum):
    final = 0
    summary = 1
    paths = 2

class Nodes:
    probability: _Array
    returns: _Array
    growth: _Array
    outflow_shock: _Array

class TailLimit:
    date: int
    floor: float
    threshold: float
    price: float
    width: float
    def __init__(
        self, date: int, floor: float, threshold: float, price: float, width: float, /
    ) -> None: ...

class FundingCost:
    tail_date: int
    limits: list[TailLimit]
    offset: float
    def __init__(
        self, steadiness: _Array, tail: float, limits: list[TailLimit], offset: float, /
    ) -> None: ...

class FundingLoss:
    cost: FundingCost | None
    def __init__(
        self,
        contribution_weight: float,
        solvency_weight: float,
        terminal_weight: float,
        cross: float,
        shortfall_only: bool,
        /,
    ) -> None: ...

class PowerUtility:
    estate_share: float
    def __init__(
        self,
        risk_aversion: float,
        terminal_weight: float,
        life: object,
        dates: int,
        convert: _Convert,
        /,
    ) -> None: ...

class ExternalLoss:
    def __init__(
        self,
        rate: Callable[[_Array, _Array], _Array],
        gradient: Callable[[_Array, _Array], tuple[_Array, _Array]],
        best_flow: Callable[[_Array, _Array], _Array],
        terminal_weight: float,
        /,
    ) -> None: ...

class Problem:
    def __init__(
        self,
        given: object,
        dates: int,
        assets: int,
        objective: FundingLoss | PowerUtility | ExternalLoss,
        scenarios: ArrayLike,
        convert: _Convert,
        /,
    ) -> None: ...
    def nodes(self, date: int, count: int, /) -> Nodes: ...
    @property
    def dates(self) -> int: ...
    @property
    def assets(self) -> int: ...

class Stack:
    @overload
    def __init__(self, layers: Sequence[Problem], today: int, transition: ArrayLike, /) -> None: ...
    @overload
    def __init__(
        self,
        layers: Sequence[Problem],
        today: int,
        levels: ArrayLike,
        units: ArrayLike,
        level_after: float,
        persistence: float,
        deviation: float,
        asset_covariance: ArrayLike,
        growth_covariance: float,
        /,
    ) -> None: ...

class Rule:
    fund: _Array
    flow: _Array
    holdings: _Array
    value: _Array
    marginal: _Array
    utility_weight: float
    min_flow: float
    max_flow: float
    min_invested: float
    grid_low: float
    grid_high: float
    continuous: bool
    income: float
    death_price: float
    death_sum: _Array

class Policy:
    def __init__(self, rules: Sequence[Rule], step: float, risk_aversion: float, /) -> None: ...
    @staticmethod
    def stack(states: Sequence[Policy], /) -> Policy: ...
    def given(self, state: int, /) -> Policy: ...
    @property
    def states(self) -> int: ...
    @property
    def has_last_flows(self) -> bool: ...
    @property
    def dates(self) -> int: ...
    @property
    def assets(self) -> int: ...
    @property
    def step(self) -> float: ...
    @property
    def risk_aversion(self) -> float: ...
    @property
    def is_utility(self) -> bool: ...
    @property
    def degree(self) -> float: ...
    def rule(self, date: int, /) -> Rule: ...
    def empty_weights(self, date: int, /) -> _Array: ...
    def decide(
        self, date: int, fund: ArrayLike, with_holdings: bool, target: VectorTarget, /
    ) -> tuple[_Array, _Array]: ...
    def death_sum(self, date: int, fund: ArrayLike, /) -> _Array: ...
    def value(self, date: int, fund: ArrayLike, /) -> _Array: ...

class GridSettings:
    def __init__(
        self,
        points: int,
        nodes: int,
        grid: ArrayLike,
        outcomes: Sequence[Nodes],
        fineness: float,
        corrects_shape: bool,
        /,
    ) -> None: ...

class GridSolution:
    policy: Policy
    points: int
    nodes_requested: int
    nodes: int
    portfolio_nodes: int
    portfolios: int
    unsettled: int
    steps: int
    today: int

class GoalEffort:
    rough: GoalEffort
    search: GoalEffort
    calibrate: GoalEffort

class GoalMemory:
    limits: list[TailLimit]
    defects: list[float]
    later_rules: Policy | None
    def copy_fine_detail(self, other: GoalMemory, /) -> None: ...

class GoalSolution:
    memory: GoalMemory
    grid: GridSolution
    cost: FundingCost
    reached: bool
    tail_means: list[float]
    unlimited_cost: float
    unlimited_tail_mean: float
    solves: int

class ScenarioSet:
    def __init__(
        self,
        returns: _Array,
        cash: _Array,
        benefit: _Array,
        liability: _Array,
        normal_cost: _Array,
        signals: _Array,
    ) -> None: ...

class SimulationSettings:
    splits_loss: bool
    traces: bool
    withdrawal_date: int
    withdrawal_rate: float
    net_of_growth: bool
    def __init__(self, paths: int, first_path: int, seed: int, keep: Keep, /) -> None: ...
    def follow_rule_of_thumb(self, spent_shock: _Array, /) -> None: ...
    def follow_set(
        self,
        paths: ScenarioSet,
        unit: float,
        funding_target: _Array,
        own_liability: _Array,
        own_normal_cost: _Array,
        /,
    ) -> None: ...
    def follow_trades(self, cost: _Array, weights_today: _Array, /) -> None: ...
    def watch_hardship(
        self, income: _Array, run_out: _Array, below_need: _Array, empty: float, need: float, /
    ) -> None: ...
    def keep_ledger(
        self,
        paths: int,
        worth: _Array,
        deflator: _Array,
        dates_per_year: int,
        funded: _Array,
        full: float,
        early_years: int,
        /,
    ) -> None: ...

class FundingMethod:
    dates_per_valuation: int
    deficit_years: float
    surplus_years: float
    payments_grow: bool
    growth: float
    layers: _Array
    unrecognised: _Array
    corridor: float
    scheduled_dates: int
    stays_fixed: bool
    triggers: _Array
    mixes: _Array
    locks_in: bool
    def __init__(self, dates: _Array, /) -> None: ...
    def wishes_at(self, step: float, date: int, funds: _Array, /) -> _Array: ...

class _Simulated(TypedDict):
    loss: _Array
    final_fund: _Array
    flow_loss: _Array
    trace: _Array
    run_out: _Array
    below_need: _Array
    left_grid: int
    exhausted: int
    series: dict[str, dict[str, _Array] | None]
    weights: list[dict[str, _Array]]
    ledger: dict[str, _Array]

max_groups: int

def nearest_weights(limits: object, weights: _Array, convert: _Convert, /) -> _Array: ...
def vector_targets() -> list[VectorTarget]: ...
def available_cores() -> int: ...
def gauss_hermite(count: int, /) -> tuple[_Array, _Array]: ...
def find_bracket(
    function: Callable[[float], float], a: float, b: float, lowest: float, highest: float, /
) -> tuple[float, float] | None: ...
def brent(
    function: Callable[[float], float], a: float, b: float, tolerance: float, iterations: int, /
) -> tuple[float, float, int, bool]: ...
def method_tails(
    subject: Problem | Stack,
    method: FundingMethod,
    settings: SimulationSettings,
    threads: int,
    target: VectorTarget,
    /,
) -> tuple[float, _Array, _Array]: ...
def with_cost(subject: Problem | Stack, loss: FundingLoss, /) -> Problem | Stack: ...
def solve_goal(
    subject: Problem | Stack,
    settings: GridSettings,
    effort: GoalEffort,
    start: GoalMemory,
    threads: int,
    target: VectorTarget,
    progress: _Progress,
    /,
) -> GoalSolution: ...
def solve_grid(
    problem: Problem | Stack,
    settings: GridSettings,
    threads: int,
    target: VectorTarget,
    progress: _Progress,
    /,
) -> GridSolution: ...
def measure_residuals(
    problem: Problem | Stack, settings: GridSettings, policy: Policy, low: float, high: float, /
) -> tuple[int, float, float, float, float]: ...
def simulate(
    problem: Problem | Stack,
    policy: Policy | FundingMethod | fit.FittedRule,
    settings: SimulationSettings,
    returns: _Array | None,
    threads: int,
    target: VectorTarget,
    progress: _Progress,
    /,
) -> _Simulated: ...
def limit_changes(
    flows: _Array,
    top_ups: _Array,
    last: float,
    max_change: float,
    low: float,
    high: float,
    step: float,
    unit: float,
    /,
) -> _Array: ...
def normal_shocks(
    seed: int, source: int, dates: int, first_path: int, paths: int, target: VectorTarget, /
) -> _Array: ...
