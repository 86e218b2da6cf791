"""The path simulator."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pensionx import _core
from pensionx._base.checks import (
    Array,
    Progress,
    as_choice,
    as_count,
    as_floats,
    require_memory,
    require_type,
)
from pensionx.core._objectives import Life, PowerUtility
from pensionx.core._problem import MAX_DATES, Problem
from pensionx.core._rules import Rules
from pensionx.core._runtime import available_cores, native_target, native_threads
from pensionx.core._stack import Stack, unstacked

MAX_PATHS = 4_000_000_000
KEEP = ("final", "summary", "paths")


@dataclass(frozen=True, eq=False)
class DateStatistics:
    """One quantity by date.

    `quantiles` is dates x 1000, at probabilities (i + 1/2) / 1000, and `paths` is dates x paths.
    Each is None where it was not kept.
    """

    mean: Array
    sd: Array
    quantiles: Array | None
    paths: Array | None


class LedgerTerms(NamedTuple):
    """What to add up along each of the first `paths` paths.

    By date, as far as each counts: what a unit of flow is `worth` today, the `deflator` that makes
    it comparable with other dates', and the `funded` ratio of a unit of state, which below `full`
    is a deficit. A rise in the flow is looked for in the `early_years` after the first.
    """

    paths: int
    worth: Array
    deflator: Array
    dates_per_year: int
    funded: Array
    full: float
    early_years: int


class Ledger(NamedTuple):
    """By path. The changes are from one whole year's mean deflated flow to the next. Funded ratios
    leave out the first date, unless it is the only one. The rise is over the first year's flow."""

    flow_worth: Array
    squared_changes: Array
    dates_in_deficit: Array
    lowest_ratio: Array
    last_ratio: Array
    last_fund: Array
    early_rise: Array
    #: One date after the last flow that counts.
    closing_fund: Array
    #: Empty unless trades are followed: what the amounts bought and sold, their cost, and the
    #: invested amount times the step are worth today.
    traded_worth: Array
    trading_cost_worth: Array
    invested_worth: Array


class HardshipTerms(NamedTuple):
    """By date: a saver's sure `income`, and the weights of running out (wealth at most `empty`) and
    of consuming less than `need`."""

    income: Array
    run_out_weight: Array
    below_need_weight: Array
    empty: float
    need: float


class Hardship(NamedTuple):
    """Means over paths of the largest weight among the dates at which a saver goes short."""

    run_out: float
    below_need: float

    @classmethod
    def of_paths(cls, run_out: Array, below_need: Array) -> "Hardship | None":
        return cls(float(run_out.mean()), float(below_need.mean())) if run_out.size else None


class Run(NamedTuple):
    """The arguments of a simulation."""

    paths: int
    seed: int
    first_path: int
    keep: str
    threads: int | None
    progress: Progress
    ledger: LedgerTerms | HardshipTerms | None = None
    splits_loss: bool = False
    #: The date from which a saver draws a fixed amount, and its share of the fund then.
    withdrawal: tuple[int, float] = (0, 0.0)
    traces: bool = False
    #: Whether money leaves out the random part of the liability's growth.
    net_of_growth: bool = False
    #: By date: the share of a transitory income shock that a rule of thumb spends at once.
    spent_shock: Array | None = None
    #: The chances of moving between state layers, in place of the plan's own.
    transition: Array | None = None


@dataclass(frozen=True, eq=False)
class Paths:
    """A simulation. Money is in the problem's units, carried forward at their expected growth.

    `loss` is each path's discounted loss, or minus its utility. `left_grid` and `exhausted` count
    paths. `state` is the fund as the rules take it, and differs from `fund` only when growth is
    random. Every decision is a function of the state, so its quantiles give theirs.
    """

    loss: Array
    final_fund: Array
    left_grid: int
    exhausted: int
    state: DateStatistics | None
    fund: DateStatistics | None
    flow: DateStatistics | None
    weights: tuple[DateStatistics, ...]
    #: Where they were asked for: the ledger, and the flow's part of each path's funding loss.
    _ledger: Ledger | None = field(default=None, repr=False, kw_only=True)
    _flow_loss: Array | None = field(default=None, repr=False, kw_only=True)
    _hardship: Hardship | None = field(default=None, repr=False, kw_only=True)
    #: With regimes or a rate: the regime's number or the rate, and a sponsor's target in money.
    _exogenous: DateStatistics | None = field(default=None, repr=False, kw_only=True)
    _liability: DateStatistics | None = field(default=None, repr=False, kw_only=True)
    #: A saver's, where they do not follow from the state alone.
    _consumption: DateStatistics | None = field(default=None, repr=False, kw_only=True)
    _death_sum: DateStatistics | None = field(default=None, repr=False, kw_only=True)
    #: One path's moves, by date: the amount invested, the outflow, the factor that turns the rest
    #: into the next date's money, and the gross returns of cash and of each asset.
    _trace: Array | None = field(default=None, repr=False, kw_only=True)


def simulate_paths(
    problem: Problem,
    rules: Rules,
    paths: int,
    *,
    seed: int = 0,
    first_path: int = 0,
    keep: str = "summary",
    threads: int | None = None,
    returns: ArrayLike | None = None,
    progress: Progress = None,
) -> Paths:
    """Run rules on paths `first_path` onwards. A path depends only on its number and the seed.

    Gross `returns` (paths x dates x assets) are replayed in place of random ones.
    """
    require_type("problem", problem, Problem)
    require_type("rules", rules, Rules)
    return run_paths(problem, rules, Run(paths, seed, first_path, keep, threads, progress), returns)


def run_paths(
    problem: Problem | Stack,
    rules: Rules | _core.FundingMethod | _core.fit.FittedRule,
    run: Run,
    returns: ArrayLike | None,
) -> Paths:
    given = None if returns is None else as_floats("returns", returns)
    remembers = not isinstance(rules, Rules) or bool(run.withdrawal[1])
    settings = native_settings(problem, run, remembers=remembers)
    found = _core.simulate(
        unstacked(problem)[1],
        rules._native if isinstance(rules, Rules) else rules,
        settings,
        given,
        native_threads(run.threads),
        native_target(),
        run.progress,
    )
    series = {name: date_statistics(**one) for name, one in found["series"].items() if one}
    weights = tuple(filter(None, (date_statistics(**one) for one in found["weights"])))
    return Paths(
        loss=found["loss"],
        final_fund=found["final_fund"],
        left_grid=found["left_grid"],
        exhausted=found["exhausted"],
        state=series.get("state"),
        fund=series.get("fund") or series.get("state"),
        flow=series.get("flow"),
        weights=weights,
        _ledger=Ledger(**found["ledger"]) if isinstance(run.ledger, LedgerTerms) else None,
        _hardship=Hardship.of_paths(found["run_out"], found["below_need"]),
        _flow_loss=found["flow_loss"] if run.splits_loss else None,
        _exogenous=series.get("exogenous"),
        _liability=series.get("liability"),
        _consumption=series.get("consumption"),
        _death_sum=series.get("death_sum"),
        _trace=found["trace"].reshape(-1, 4 + len(weights)) if run.traces else None,
    )


def method_tails(
    problem: Problem | Stack, method: _core.FundingMethod, run: Run
) -> tuple[float, Array, Array]:
    """Under a `FundingCost`: the mean cost, and each limit's tail mean and its standard error."""
    settings = simulation_settings(problem, run.paths, run.seed, run.first_path, "final", None)
    control = native_threads(run.threads), native_target()
    cost, means, deviations = _core.method_tails(unstacked(problem)[1], method, settings, *control)
    return cost, means, deviations / run.paths**0.5


def native_settings(
    problem: Problem | Stack, run: Run, *, remembers: bool = False
) -> _core.SimulationSettings:
    settings = simulation_settings(
        problem, run.paths, run.seed, run.first_path, run.keep, run.threads, remembers=remembers
    )
    settings.splits_loss, settings.traces = run.splits_loss, run.traces
    settings.withdrawal_date, settings.withdrawal_rate = run.withdrawal
    settings.net_of_growth = run.net_of_growth
    if run.spent_shock is not None:
        settings.follow_rule_of_thumb(run.spent_shock)
    if isinstance(run.ledger, HardshipTerms):
        settings.watch_hardship(*run.ledger)
    elif run.ledger:
        settings.keep_ledger(*run.ledger)
    today = unstacked(problem)[0]
    if today._set:
        settings.follow_set(today._set.paths._native, *today._set[1:])
    if today._trading:
        settings.follow_trades(*today._trading)
    return settings


def simulation_settings(
    subject: Problem | Stack,
    paths: int,
    seed: int,
    first_path: int,
    keep: str,
    threads: int | None,
    *,
    remembers: bool = False,
) -> _core.SimulationSettings:
    """Check a simulation's arguments, and that it fits in memory."""
    count = as_count("paths", paths, 1, MAX_PATHS)
    level = KEEP.index(as_choice("keep", keep, KEEP))
    workers = min(native_threads(threads) or available_cores(), count // 64 + 1)
    problem = unstacked(subject)[0]
    remembers = remembers or any((problem._smoothing, problem._set, problem._trading))
    has_more = isinstance(subject, Stack) or _has_income_history(problem)
    rows = problem.assets + (6 if has_more or remembers else 3)
    binned = rows if remembers or has_more else 3 if np.any(problem.growth_volatility) else 1
    summary = 8200.0 * binned * (workers + 1) * problem.dates
    everything = 16.0 * count * problem.dates * rows
    require_memory(
        32.0 * count + sum([summary, everything][:level]),
        f'Simulating {count:,} paths of {problem.dates:,} dates with keep="{keep}"',
        "Use fewer paths or dates" + (f', or keep="{KEEP[level - 1]}".' if level else "."),
    )
    first, key = first_path_and_seed(first_path, seed)
    return _core.SimulationSettings(count, first, key, getattr(_core.Keep, keep))


def _has_income_history(problem: Problem) -> bool:
    """Whether a saver's income is random or taxed, so that consumption is recorded."""
    if not isinstance(utility := problem.objective, PowerUtility):
        return False
    life = utility.life or Life()
    return bool(np.any(problem.growth_volatility) or np.any(life.income_deviation) or life._bands)


def normal_shocks(
    paths: int, dates: int, *, source: int = 0, seed: int = 0, first_path: int = 0
) -> Array:
    """The standard normal shocks (paths x dates) that the simulator uses for one source of risk.

    Sources 0 to 19 drive the assets through the Cholesky factor of their covariance. Source 32 is
    the liability's own risk, source 33 the outflow's or a passing income's, and
    source 37 a regime's or a rate's.
    """
    count, length = as_count("paths", paths, 1, MAX_PATHS), as_count("dates", dates, 1, MAX_DATES)
    require_memory(8.0 * count * length, "These shocks", "Ask for a range of paths at a time.")
    first, key = first_path_and_seed(first_path, seed)
    stream = as_count("source", source, 0, 2**31 - 1)
    shocks = _core.normal_shocks(key, stream, length, first, count, native_target())
    return shocks.reshape(length, count).T


def first_path_and_seed(first_path: int, seed: int) -> tuple[int, int]:
    return as_count("first_path", first_path, 0, 2**62 - 1), as_count("seed", seed, 0, 2**64 - 1)


def date_statistics(
    mean: Array, sd: Array, quantiles: Array, paths: Array
) -> DateStatistics | None:
    if mean.size == 0:
        return None
    by_date = (array.reshape(mean.size, -1) if array.size else None for array in (quantiles, paths))
    return DateStatistics(mean, sd, *by_date)
