"""What each method accepts. A feature that a method does not list is refused by name."""

from collections.abc import Iterable, Set
from dataclasses import dataclass
from typing import Any

from pensionx._core import InputError
from pensionx._models.base import Table
from pensionx._models.features import Feature
from pensionx._models.plan import Plan


@dataclass(frozen=True)
class Method:
    """It takes a plan whose features all lie in one of its `cases`.

    A message starts with the `refusal`, and ends with the `call` of a method that works `instead`.
    """

    refusal: str
    cases: list[set[Feature]]
    call: str = ""
    instead: tuple["Method", ...] = ()

    def fits(self, plan: Plan) -> bool:
        return any(plan._features <= case for case in self.cases)

    def require(self, plan: Plan) -> None:
        if not self.fits(plan):
            raise self.refuse(plan, self._reason(plan))

    def refuse(self, plan: Plan, reason: str) -> InputError:
        """The error that refuses a plan. Methods also use it for their own numerical conditions."""
        others = (one for one in self.instead or SOLVERS if one is not self and one.fits(plan))
        remedy = next((f"Use {one.call}." for one in others), "Change or remove that.")
        return InputError(f"{self.refusal}, because {reason}. {remedy}")

    def _reason(self, plan: Plan) -> str:
        """The features that no case takes, or else some that no case takes together."""
        features = plan._features
        if unknown := features.difference(*self.cases):
            return _in_words(plan, unknown)
        clash = [feature for feature in Feature if feature in features]
        for feature in clash[::-1]:
            if not any(set(clash) - {feature} <= case for case in self.cases):
                clash.remove(feature)
        return f"{_in_words(plan, set(clash))}; these cannot be combined here"


def _in_words(plan: Plan, features: Set[Feature]) -> str:
    def with_keys(feature: Feature) -> str:
        keys = [key for key in feature.keys if _is_given(plan, key.split("."))] or feature.keys[:1]
        named = keys if len(keys) < 4 else dict.fromkeys(key.split(".")[0] for key in keys)
        return f"{feature.reason} ({', '.join(named)})"

    return " and ".join(with_keys(feature) for feature in Feature if feature in features)


def _is_given(value: Any, key: list[str]) -> bool:
    if not key:
        return True
    if isinstance(value, Table):
        return key[0] in value.model_fields_set and _is_given(getattr(value, key[0]), key[1:])
    return isinstance(value, tuple) and any(_is_given(one, key) for one in value)


def _either(common: set[Feature], *choices: Iterable[set[Feature]]) -> list[set[Feature]]:
    """The cases that have the common features, and one of each choice."""
    cases = [common]
    for choice in choices:
        cases = [case | option for option in choice for case in cases]
    return cases


F = Feature
_SPONSOR = {F.MARKET, F.SPONSOR, F.CURRENT_POLICY, F.MID_STEP_BENEFITS, F.STRESSES}
_SAVER = {F.MARKET, F.SAVER, F.UTILITY, F.TERMINAL_WEIGHT, F.RULE_OF_THUMB}
_HORIZONS = {F.LAST_DATE, F.NO_LAST_DATE}
_SHARES = {F.FIXED_SHARES, F.SHARE_RANGES, F.GROUP_LIMITS}
_QUADRATIC = {F.QUADRATIC_LOSS, F.OWN_WEIGHTS}
_MILD_LOSSES = _QUADRATIC | {F.SHORTFALL_LOSS, F.GENERAL_LOSS}
_LOSSES = _MILD_LOSSES | {F.POWER_LOSS, F.EXPONENTIAL_LOSS}
_FUNDING_LIMITS = _SHARES | {F.CONTRIBUTION_LIMITS, F.MIN_FUNDING, F.MAX_FUNDING}
_FUNDING_RISKS = {F.RANDOM_BENEFITS, F.RANDOM_LIABILITY, F.CORRELATED_LIABILITY}
_EARNINGS = {F.INCOME, F.INCOME_SCHEDULE, F.RETIREMENT}
_LIFE = _EARNINGS | {F.MORTALITY, F.CHOSEN_BEQUEST, F.DISCOUNT_SCHEDULE}
_PENSIONS = {F.CHOSEN_PREMIUM, F.OTHER_INCOME, F.STARTING_AGE, F.INFLATION, F.ANNUITY}
_HOUSEHOLD = _PENSIONS | {F.TAX, F.EXPENSES}
_WAGE_RISKS = {F.INCOME_RISK, F.CORRELATED_INCOME}
_FLOORS = {F.MIN_WEALTH, F.MIN_BENEFIT, F.MIN_SAVINGS}
_DATED = {F.CASH_FLOWS, F.ROLLED_LIABILITY, F.LIMIT_CHANGES, F.SMOOTHING, F.GOAL, F.FUNDING_TARGET}
#: Empirical returns are the whole of a step's risk, and the same at every date.
_RETURNS = (
    _FUNDING_RISKS | _WAGE_RISKS | {F.RISKY_CASH, F.JUMPS, F.MARKET_CHANGES},
    {F.EMPIRICAL_RETURNS},
)

_ANY_SPONSOR = _SPONSOR | _HORIZONS | _LOSSES | _FUNDING_LIMITS | {F.DISCOUNT_RATES}
_ANY_SAVER = _SAVER | _HORIZONS | _SHARES | _LIFE | _FLOORS | {F.FIXED_BEQUEST}
_ANY_PLAN = _ANY_SPONSOR | _ANY_SAVER | _HOUSEHOLD | _DATED | {F.MEAN_VARIANCE}
_LINEAR = _SPONSOR | _QUADRATIC | _FUNDING_RISKS | {F.FIXED_SHARES}
_LIFETIME = _SAVER | _LIFE
#: A plan has one state besides its fund. Returns that follow the state do not follow the calendar.
_WITH_STATE = _either(
    _SPONSOR | _MILD_LOSSES | _FUNDING_LIMITS | _FUNDING_RISKS | _DATED | {F.LAST_DATE},
    [{F.REGIMES, F.JUMPS}, {F.MOVING_RATE, F.INDEXATION}],
) + _either(
    (_ANY_SAVER - {F.NO_LAST_DATE}) | _HOUSEHOLD | {F.LIMIT_CHANGES},
    [
        {F.REGIMES, F.JUMPS} | _WAGE_RISKS,
        {F.MOVING_RATE},
        {F.PARTNER, F.JUMPS, F.MARKET_CHANGES, F.RISKY_CASH},
    ],
)
_ON_SET = (
    _SPONSOR
    | _QUADRATIC
    | _FUNDING_LIMITS
    | _DATED
    | {F.SHORTFALL_LOSS, F.LAST_DATE, F.SCENARIO_SET}
)


def _with_trading(cases: list[set[Feature]]) -> list[set[Feature]]:
    """Whatever only follows paths can follow their trades too."""
    return [case | {F.TRADING} for case in cases]


GRID = Method(
    'Method "grid" does not fit this plan',
    _either(
        _SPONSOR
        | _MILD_LOSSES
        | _FUNDING_LIMITS
        | _SAVER
        | {F.FUNDING_TARGET, F.INCOME, F.MIN_WEALTH, F.MIN_BENEFIT},
        [
            {F.LAST_DATE, F.FIXED_BEQUEST, F.MIN_SAVINGS} | _DATED | _LIFE | _HOUSEHOLD,
            {F.NO_LAST_DATE},
        ],
        _RETURNS,
    )
    + _WITH_STATE,
    'method "grid"',
)
HJB = Method(
    'Method "hjb" does not fit this plan',
    [
        (_SPONSOR | _LOSSES | _FUNDING_LIMITS | _FUNDING_RISKS | _SAVER | {F.NO_LAST_DATE})
        - {F.GROUP_LIMITS, F.MAX_FUNDING}
    ],
    'method "hjb"',
)
ANALYTIC = Method(
    "This plan has no closed form",
    [
        _LINEAR | {F.JUMPS, F.LAST_DATE},
        _LINEAR | {F.JUMPS, F.NO_LAST_DATE, F.DISCOUNT_RATES},
        _SPONSOR | {F.NO_LAST_DATE, F.FIXED_SHARES, F.POWER_LOSS},
        _SPONSOR | {F.NO_LAST_DATE, F.FIXED_SHARES, F.EXPONENTIAL_LOSS, F.RANDOM_BENEFITS},
        _LIFETIME | {F.NO_LAST_DATE},
        _LIFETIME | {F.LAST_DATE, F.MIN_WEALTH, F.MIN_SAVINGS},
        _EARNINGS | {F.MARKET, F.SAVER, F.MEAN_VARIANCE, F.LAST_DATE},
    ],
    'method "analytic"',
)
FIT = Method(
    'Method "fit" does not fit this plan',
    _with_trading(
        _either(
            _ON_SET - {F.SCENARIO_SET, F.MAX_FUNDING},
            [
                _FUNDING_RISKS | {F.JUMPS, F.MARKET_CHANGES},
                _FUNDING_RISKS | {F.JUMPS, F.REGIMES},
                _FUNDING_RISKS | {F.MOVING_RATE, F.INDEXATION},
                {F.EMPIRICAL_RETURNS},
                {F.SCENARIO_SET},
            ],
        )
    ),
    'method "fit"',
)
SOLVERS = GRID, HJB, ANALYTIC, FIT

QUADRATIC_FORM = Method(
    "The value of this plan is not quadratic",
    [_LINEAR | {F.NO_LAST_DATE}],
    instead=(Method("", HJB.cases, 'form "flexible"'),),
)
DISCRETE_FORM = Method(
    "This plan has no closed form at its own dates",
    [_SPONSOR | {F.LAST_DATE, F.QUADRATIC_LOSS, F.JUMPS}, _SAVER | {F.LAST_DATE}],
)
TIME_CONSISTENT = Method(
    "This plan has no time-consistent closed form",
    [_LINEAR | {F.JUMPS, F.NO_LAST_DATE, F.DISCOUNT_RATES}],
)
LIFETIME = Method("This saver has no closed form", [_LIFETIME | _HORIZONS])
FLOOR_GUARANTEE = Method(
    "No option-based strategy fits this plan",
    [_LIFETIME | {F.LAST_DATE, F.MIN_WEALTH, F.MIN_SAVINGS}],
)
RATE_GUARANTEE = Method(
    "A guaranteed rate, which is the only floor, does not fit this plan",
    [_LIFETIME | {F.LAST_DATE}],
)
#: A tree's own returns replace the market's law.
TREE = Method(
    "A tree does not fit this plan",
    [
        (_ANY_SAVER - {F.GROUP_LIMITS})
        | {F.RISKY_CASH, F.JUMPS, F.EMPIRICAL_RETURNS, F.LIMIT_CHANGES}
    ],
    "a Tree of your own returns",
)
GENERATED_TREE = Method(
    "Trees are generated for lognormal returns, and none fits this plan",
    [(_ANY_SAVER - {F.GROUP_LIMITS}) | {F.RISKY_CASH, F.LIMIT_CHANGES}],
    instead=(TREE, *SOLVERS),
)

SIMULATOR = Method(
    "This plan cannot be simulated",
    _with_trading([*_either(_ANY_PLAN, _RETURNS), *_WITH_STATE, _ON_SET]),
    "random paths, without returns",
)
REPLAY = Method(
    "Given returns cannot be replayed on this plan",
    _either(
        _ANY_PLAN | {F.TRADING},
        [
            {F.RANDOM_BENEFITS, F.RANDOM_LIABILITY, F.INCOME_RISK, F.JUMPS, F.MARKET_CHANGES},
            {F.EMPIRICAL_RETURNS},
        ],
    ),
    instead=(SIMULATOR,),
)
CERTIFICATE = Method(
    "No bound is proved for this plan",
    _either(
        {F.LAST_DATE, F.REGIMES, F.LIMIT_CHANGES},
        [
            (_SPONSOR | _QUADRATIC | _FUNDING_LIMITS | _DATED | {F.SHORTFALL_LOSS})
            - {F.SMOOTHING, F.MAX_FUNDING},
            _SAVER | _SHARES | _LIFE | _PENSIONS | {F.FIXED_BEQUEST, F.MIN_WEALTH},
        ],
        [case - _WAGE_RISKS for case in _RETURNS],
    ),
    instead=(Method("", SIMULATOR.cases, "compare, to set one policy against another"),),
)
POLICY_FILE = Method(
    "This policy cannot be saved",
    _with_trading([_ANY_PLAN.union(*_RETURNS), *_WITH_STATE, _ON_SET]),
)
PROBLEM_FILE = Method(
    "This plan cannot be exported for C",
    [case - {F.GENERAL_LOSS} for case in GRID.cases if F.LAST_DATE in case],
    instead=(Method("", POLICY_FILE.cases, "solve, and save the policy for C"),),
)

RULE_OF_THUMB = Method(
    "A rule of thumb does not fit this plan",
    [case - {F.MEAN_VARIANCE} for case in SIMULATOR.cases],
)
DATED_RULE = Method(
    "This rule does not fit the plan",
    _with_trading([_ANY_SPONSOR.union(_DATED, *_RETURNS), *_WITH_STATE, _ON_SET]),
    "rules.current",
)
CLIPPED_RULE = Method(
    "No policy can be clipped to this plan", DATED_RULE.cases[:1], instead=(GRID,)
)
STEADY_RULE = Method(
    "This rule is the same at every date, and does not fit the plan",
    [_ANY_SPONSOR | _FUNDING_RISKS | {F.JUMPS, F.EMPIRICAL_RETURNS, F.TRADING}],
    instead=(DATED_RULE,),
)
BEST_PIECEWISE = Method(
    "The best piecewise rule cannot be found for this plan",
    [_LINEAR | {F.NO_LAST_DATE, F.SHARE_RANGES, F.CONTRIBUTION_LIMITS}],
    instead=(HJB, GRID),
)
STATIONARY_LAW = Method(
    "The stationary law of this plan is not known",
    [(_ANY_SPONSOR | _FUNDING_RISKS) - {F.LAST_DATE}],
    instead=(Method("", SIMULATOR.cases, "simulate"),),
)
FRONTIER = Method(
    "This plan has no frontier",
    _either(
        _SPONSOR | _HORIZONS | _QUADRATIC | _FUNDING_LIMITS | _DATED | {F.SHORTFALL_LOSS}, _RETURNS
    )
    + [case - {F.GENERAL_LOSS} for case in _WITH_STATE],
)
