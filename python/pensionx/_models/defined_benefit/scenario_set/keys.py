"""The keys of [scenario_set], and the variables that they name."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

import numpy as np
from pydantic import (
    BeforeValidator,
    Field,
    TypeAdapter,
    ValidatorFunctionWrapHandler,
    WrapValidator,
    model_validator,
)

from pensionx._base.checks import Array, brief, suggestion
from pensionx._base.files import file_version
from pensionx._core import InputError
from pensionx._inputs.tables.reading import remembered
from pensionx._models.base import KeyedError, Table
from pensionx._models.defined_benefit.scenario_set.source import (
    PathSource,
    as_sources,
    labels_as_array,
)
from pensionx._models.fields import BadValueError, HashableKeys, Listed, NotNegative
from pensionx._models.market.keys import MAX_ASSETS

if TYPE_CHECKING:
    from pensionx._inputs.tables.path_variables import Role, Variable

MAX_SIGNALS = 20


def _names(value: Any, _: ValidatorFunctionWrapHandler) -> Any:
    if isinstance(value, Mapping):
        return HashableKeys(TypeAdapter(dict[str, str]).validate_python(value))
    return TypeAdapter(Annotated[Sequence[str], Listed]).validate_python(value)


def _by_term(value: Any, _: ValidatorFunctionWrapHandler) -> HashableKeys:
    try:
        terms = {float(term): name for term, name in value.items()}
        if len(terms) < len(value) or not all(isinstance(name, str) for name in terms.values()):
            raise ValueError
        if not all(0 < term <= 200 for term in terms):
            raise ValueError
    except (AttributeError, TypeError, ValueError):
        raise BadValueError(
            '; name a column for each term in years, as in { 1 = "spot_1", "2.5" = "spot_2.5" }.'
        ) from None
    return HashableKeys({f"{term:.12g}": terms[term] for term in sorted(terms)})


Names = Annotated[Sequence[str] | dict[str, str], WrapValidator(_names)]
Curve = Annotated[dict[str, str], WrapValidator(_by_term)]
Sources = Annotated[Sequence[PathSource], BeforeValidator(as_sources)]


class ScenarioSet(Table):
    """Equally likely paths from your own generator, in place of the plan's market.

    `years` holds what happens in the years 1 to T: the simple returns of the `assets` and of
    `cash`, `inflation`, the `benefit` paid at the year's end, and `longevity`, the relative change
    that new mortality makes to all benefits. `dates` holds what is known at the dates 0 to T: the
    `liability` after that payment, the `normal_cost`, the `signals` that a fitted rule may follow,
    and curves. Each is a table, or a list of tables, and the other keys name their variables.

    Without a `liability`, the plan's `cash_flows` are valued on each path's `spot` curve, and are
    indexed by its `breakeven` or `real_spot` curve. Without `spot` too, the plan has its ordinary
    liability. With `inflation`, limits, losses and results are in today's prices.

    A fit does not see the share of paths that is `held_out`, on which it is then judged.
    """

    years: Sources = Field(description='the table of what happens in each year: { file = "..." }')
    dates: Sources = ()
    assets: Names = Field(description="the names of the risky assets' returns in years")
    cash: str = Field(description="the name of the return on cash in years")
    benefit: str | None = None
    liability: str | None = None
    normal_cost: str | None = None
    inflation: str | None = None
    longevity: str | None = None
    signals: Annotated[Sequence[str], Listed] = ()
    spot: Curve | None = None
    breakeven: Curve | None = None
    real_spot: Curve | None = None
    compounding: Literal["continuous", "annual", None] = None
    held_out: NotNegative = 0.2

    @model_validator(mode="after")
    def _check(self) -> Self:
        names = self._asset_names
        if not 1 <= len(names) <= MAX_ASSETS:
            raise KeyedError("assets", f"has {len(names)} names; give 1 to {MAX_ASSETS}.")
        if len(self.signals) > MAX_SIGNALS:
            raise KeyedError(
                "signals", f"has {len(self.signals)} names; give {MAX_SIGNALS} at most."
            )
        for key, given in (
            ("assets", [*self._asset_columns, self.cash]),
            ("signals", self.signals),
        ):
            if twice := [name for name in given if given.count(name) > 1]:
                beside = " Cash is no risky asset." * (twice[0] == self.cash)
                raise KeyedError(key, f"repeats {brief(twice[0])}. Name each once.{beside}")
        if self.held_out > 0.9:
            raise KeyedError("held_out", f"is {self.held_out:g}; give a share from 0 to 0.9.")
        for key, needed in (
            *(("liability", "benefit"), ("benefit", "liability"), ("normal_cost", "liability")),
            *((curve, other) for curve in _INDEXED for other in ("spot", "inflation")),
        ):
            if getattr(self, key) and not getattr(self, needed):
                raise KeyedError(key, f"needs {needed}. Give both, or neither.")
        for key, other in (("spot", "liability"), ("longevity", "liability"), _INDEXED):
            if getattr(self, key) and getattr(self, other):
                raise KeyedError(key, f"is not used beside {other}. Keep one of them.")
        return self

    @property
    def _asset_names(self) -> list[str]:
        return list(self.assets)

    @property
    def _asset_columns(self) -> list[str]:
        return list(self.assets.values() if isinstance(self.assets, dict) else self.assets)

    @property
    def _values_liability(self) -> bool:
        """Whether the liability differs by path for more than its indexation."""
        return bool(self.liability or self.spot)

    def _wanted(self, table: str) -> dict[str, tuple[str, "Role"]]:
        """The key that names each variable of a table, and the variable's role."""
        from pensionx._inputs.tables.path_variables import Role

        if table == "years":
            keys = [("assets", Role.GROWTH), ("benefit", Role.PAYMENT)]
            keys += [(key, Role.GROWTH) for key in ("cash", "inflation", "longevity")]
        else:
            keys = [("signals", Role.NUMBER), ("liability", Role.MONEY)]
            keys += [
                ("normal_cost", Role.MONEY),
                *((key, Role.RATE) for key in ("spot", *_INDEXED)),
            ]
        wanted: dict[str, tuple[str, Role]] = {}
        for key, role in keys:
            given = getattr(self, key) or ()
            names = given.values() if isinstance(given, dict) else given
            wanted |= dict.fromkeys([given] if isinstance(given, str) else names, (key, role))
        return wanted

    @cached_property
    def _variables(self) -> dict[tuple[str, str], "Variable"]:
        """By table and name."""
        files = [one.file for one in (*self.years, *self.dates) if one.file]
        found: dict[tuple[str, str], Variable] = (_remembered if files else _read)(
            self._with(held_out=0.0, compounding=None), tuple(map(file_version, files))
        )
        return found

    def _by_year(self, name: str) -> Array:
        """Years x paths."""
        return self._variables["years", name].values

    @property
    def _years_as_arrays(self) -> dict[str, Array]:
        """`years` as `arrays`, with the labels that pair its paths with those of `dates`."""
        labels = next((one.paths for one in self._variables.values() if one.paths), None)
        arrays = {name: self._by_year(name).T for name in self._wanted("years")}
        return arrays | (labels_as_array(labels) if labels else {})

    def _by_date(self, name: str) -> Array:
        """Dates, from today to the end, x paths."""
        return self._variables["dates", name].values

    @property
    def _shape(self) -> tuple[int, ...]:
        """The numbers of years and of paths."""
        return self._by_year(self.cash).shape


_INDEXED = "real_spot", "breakeven"


def _read(keys: ScenarioSet, versions: object) -> dict[tuple[str, str], "Variable"]:
    from pensionx._inputs.tables.path_variables import aligned

    found = {
        (table, one.name): one for table in ("years", "dates") for one in _read_table(keys, table)
    }
    try:
        variables = dict(zip(found, aligned(list(found.values())), strict=True))
        _check_values(keys, variables)
    except InputError as error:
        raise KeyedError((), f"cannot be used: {error}") from None
    return variables


#: Every change to a plan builds it anew, and a set takes seconds to read.
_remembered = remembered(2)(_read)


def _read_table(keys: ScenarioSet, table: str) -> list["Variable"]:
    wanted, sources = keys._wanted(table), getattr(keys, table)
    left = {name: role for name, (_, role) in wanted.items()}
    found: list[Variable] = []
    offered: list[tuple[str, Sequence[str]]] = []
    # A table that has a name supplies that variable, whatever the others hold.
    for index, source in sorted(enumerate(sources), key=lambda one: one[1].name is None):
        key = (table, index) if len(sources) > 1 else (table,)
        if source.name is not None and source.name not in left:
            raise KeyedError(
                (*key, "name"),
                f"is {brief(source.name)}, which no key names, or another table gives."
                + suggestion(source.name, list(wanted)),
            )
        try:
            variables, names = source._read(left, table) if left else ([], [])
        except InputError as error:
            raise KeyedError(key, f"cannot be used: {error}") from None
        offered += [(source.file or table, names)]
        found += variables
        left = {name: left[name] for name in left if name not in {one.name for one in variables}}
        if not (variables or left):
            raise KeyedError(key, "is not used, because no key names a variable of it. Remove it.")
    for name in left:
        places = " or ".join(dict.fromkeys(place for place, _ in offered))
        hint = suggestion(name, [one for _, names in offered for one in names if one][:200])
        text = f"is not in {places}.{hint}" if offered else f"needs the table {table}. Give it."
        raise KeyedError(wanted[name][0], f"names {brief(name)}, which {text}")
    return sorted(found, key=lambda one: list(wanted).index(one.name))


def _check_values(keys: ScenarioSet, variables: Mapping[tuple[str, str], "Variable"]) -> None:
    for (table, name), one in variables.items():
        values = one.values
        one.require(np.abs(values) < 1e100, "is {:g}, which is too large.")
        if table == "dates":
            spread = 1e-6 * float(np.abs(values[:2]).mean())
            usual = float(np.median(values[0]))
            one.require(
                np.abs(values[:1] - usual) <= spread,
                f"is {{:.8g}}, but on others {usual:.8g}. Today must be the same on every path.",
            )
        elif name in (keys.cash, keys.inflation, keys.longevity):
            one.require(values > -0.99, "is {:.1%}. Check it, and unit.")
    for curve in filter(None, (keys.spot, keys.breakeven, keys.real_spot)):
        for one in (variables["dates", name] for name in curve.values()):
            if one.kind == "returns":
                one.require(np.abs(one.values) < 0.99, "is a rate of {:.0%}. Check it, and unit.")
    if keys.liability and keys.benefit:
        owed, paid = variables["dates", keys.liability], variables["years", keys.benefit]
        owed.require(owed.values[:1] > 0, "is {:g}. Today's liability must be positive.")
        owed.require(owed.values >= 0, "is {:g}. A liability cannot be negative.")
        if paid.values.sum() < 0:
            raise paid.error(paid.values < 0, "is {:g}. Write what is paid as positive.")
