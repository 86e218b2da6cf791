"""One simulated path as formulas, so that a reviewer can check the simulator's arithmetic."""

from typing import NamedTuple

import numpy as np

from pensionx._base.checks import Array
from pensionx._interfaces.report.render import xlsx
from pensionx._interfaces.report.render.words import step_name
from pensionx._models.defined_contribution import DefinedContribution
from pensionx._models.kinds import require_funding
from pensionx._results.simulation.result import Simulation
from pensionx.core._paths import Paths
from pensionx.core._scenario_set import Trading

#: A longer path is cut short, at a whole year.
MOST_STEPS = 6000
_FIRST_ROW = xlsx.TOP + 1


class Path(NamedTuple):
    """In money, by step, and under the headings of the columns.

    A step adds the `payments` to the fund, and earns the `returns`, which have cash last. It then
    takes out the `benefits`, and changes what is left by each of the `rates` in turn.
    """

    fund: Array
    payments: dict[str, Array]
    weights: Array
    returns: Array
    benefits: dict[str, Array]
    rates: dict[str, Array]


def _traced(result: Simulation, raw: Paths, trace: Array) -> Path:
    plan, units = result.plan, result._units
    assert raw.fund is not None
    assert raw.fund.paths is not None
    fund = raw.fund.paths[:, 0] * units
    invested, benefits, shrink, cash = trace[:, :4].T
    weights = np.column_stack([one.paths[:, 0] for one in raw.weights if one.paths is not None])
    returns = np.column_stack([trace[:, 4:], cash]) - 1
    paid = invested * units[:-1] - fund[:-1]
    if not isinstance(plan, DefinedContribution):
        taken = {"Benefits": benefits * units[:-1]}
        payments = {"Contributions": paid}
        if trading := require_funding(plan)._trading:
            payments["Trading costs"] = -_trading_costs(trading, fund, paid, weights, returns)
        return Path(fund, payments, weights, returns, taken, {})

    payments = {"Paid in, less drawn": paid}
    if plan._death_share is None:
        assert raw.flow is not None
        assert raw.flow.paths is not None
        saved = raw.flow.paths[:, 0] * units[:-1] * plan.step
        payments = {"Paid in, less drawn": saved, "Life cover": paid - saved}
    deflator = np.full_like(paid, np.exp(-plan.inflation * plan.step))
    credit = shrink * units[1:] / units[:-1] / deflator - 1
    rates = {"Life cover" if (plan._death_share or 0) > 1 else "Pool credit": credit.round(13)}
    if plan.inflation:
        rates["Loss to inflation"] = deflator - 1
    return Path(fund, payments, weights, returns, {}, rates)


def _trading_costs(
    trading: Trading, fund: Array, paid: Array, weights: Array, returns: Array
) -> Array:
    held, costs = fund[0] * trading.weights_today, np.empty_like(paid)
    for step, invested in enumerate(fund[:-1] + paid):
        cost = np.abs(invested * weights[step] - held) @ trading.cost
        costs[step] = (
            cost if invested < -1e-12 * np.abs(fund).max() else min(cost, max(invested, 0))
        )
        held = (invested - costs[step]) * weights[step] * (1 + returns[step, :-1])
    return costs


def _letter(column: int) -> str:
    from xlsxwriter.utility import xl_col_to_name

    return str(xl_col_to_name(column))


class _Steps:
    """The sheet of steps. It and the yearly sheet have the year, the opening fund, the `flows` and
    the closing fund in the same columns."""

    def __init__(self, result: Simulation, path: Path, shown: str) -> None:
        self._times, self._path, self._shown = result.times, path, shown
        self._names = [*result.plan.market.names, "risky cash"][: path.weights.shape[1]]
        invested = path.fund[:-1] + sum(path.payments.values())
        shares = np.column_stack([path.weights, 1 - path.weights.sum(axis=1)])
        gain = invested * (shares * path.returns).sum(axis=1)
        self.flows = {**path.payments, "Investment return": gain, **path.benefits}
        balance = invested + gain
        for name, rate in path.rates.items():
            self.flows[name], balance = balance * rate, balance * (1 + rate)
        self.headings = ["Year", "Opening fund", *self.flows, "Closing fund"]
        self.closing = _letter(len(self.headings) - 1)

    def total(self, row: int) -> str:
        """The formula of the closing fund."""
        before, last = (_letter(len(self.flows) + k) for k in (0, 1))
        if self._path.benefits:
            return f"=SUM(B{row}:{before}{row})-{last}{row}"
        return f"=SUM(B{row}:{last}{row})"

    def _row(self, step: int) -> list[xlsx.Cell]:
        path, row, assets = self._path, _FIRST_ROW + step, len(self._names)

        def cell(column: int) -> str:
            return f"{_letter(column)}{row}"

        first, paid = len(self.headings), 1 + len(path.payments)
        shares, returns = (f"{cell(k)}:{cell(k + assets - 1)}" for k in (first, first + assets))
        cash = first + 2 * assets
        earned = f"SUMPRODUCT({shares},{returns})+(1-SUM({shares}))*{cell(cash)}"
        formulas = {"Investment return": f"=SUM(B{row}:{cell(paid)})*({earned})"}
        for k, name in enumerate(path.rates, 1):
            formulas[name] = f"=SUM(B{row}:{cell(paid + k)})*{cell(cash + k)}"
        rates = [*path.weights[step], *path.returns[step], *(x[step] for x in path.rates.values())]
        return [
            xlsx.Figure(self._times[step], "0.00"),
            xlsx.Figure(path.fund[step], self._shown, f"={self.closing}{row - 1}" if step else ""),
            *(
                xlsx.Figure(amounts[step], self._shown, formulas.get(name, ""))
                for name, amounts in self.flows.items()
            ),
            xlsx.Figure(path.fund[step + 1], self._shown, self.total(row)),
            *(xlsx.Figure(rate, xlsx.FINE_PERCENT) for rate in rates),
        ]

    def sheet(self, steps: int, step: str) -> xlsx.Sheet:
        note = (
            f"Each row is a {step}. The payment, the shares and the returns are the simulator's, "
            "and the fund follows from them by formulas. Money is paid in at the start of the step."
        )
        if self._path.benefits:
            note += " Benefits leave at its end, with interest on any that were paid earlier in it."
        headings = [
            *self.headings,
            *(f"Share in {name}" for name in self._names),
            *(f"Return on {name}" for name in [*self._names, "cash"]),
            *(f"Rate of {name.lower()}" for name in self._path.rates),
        ]
        rows = [self._row(one) for one in range(steps)]
        return xlsx.Sheet("Steps", headings, rows, "The sample path, step by step", note)


def sheets(result: Simulation, unit_words: str) -> list[xlsx.Sheet]:
    """There are none for a policy that hedges continuously, since it takes no steps."""
    run = result._run._replace(paths=1, keep="paths", progress=None, ledger=None, traces=True)
    raw = result.policy._paths(result.plan, len(result.times) - 1, run)
    if raw._trace is None:
        return []
    path, per_year = _traced(result, raw, raw._trace), result.plan.steps_per_year
    steps = min(round(result._shown_years * per_year), max(MOST_STEPS // per_year, 1) * per_year)
    shown = xlsx.amount_format(float(np.median(np.abs(path.fund[: steps + 1]))))
    detail, rows = _Steps(result, path, shown), []
    closing, simulated = detail.closing, _letter(len(detail.headings))
    for year, first in enumerate(range(0, steps, per_year)):
        end, row = min(first + per_year, steps), _FIRST_ROW + year
        sums = (
            xlsx.Figure(
                float(amounts[first:end].sum()),
                shown,
                f"=SUM(Steps!{_letter(k)}{_FIRST_ROW + first}:{_letter(k)}{_FIRST_ROW + end - 1})",
            )
            for k, amounts in enumerate(detail.flows.values(), 2)
        )
        opening = f"={closing}{row - 1}" if year else f"=Steps!B{row}"
        rows.append(
            [
                xlsx.Figure(year + 1),
                xlsx.Figure(path.fund[first], shown, opening),
                *sums,
                xlsx.Figure(path.fund[end], shown, detail.total(row)),
                xlsx.Figure(path.fund[end], shown),
                xlsx.Figure(0.0, shown, f"={closing}{row}-{simulated}{row}"),
            ]
        )
    sample = f"The first simulated path of seed {result.seed}"
    if result.plan._scenario_paths:
        sample = "The first scenario that was followed"
    note = (
        f"{sample}, under the advice, in {unit_words}. It is "
        "one outcome, and not a forecast. The formulas add up the sheet Steps."
    )
    headings = [*detail.headings, "The simulator's fund", "Difference"]
    yearly = xlsx.Sheet("Roll-forward", headings, rows, "A sample path, year by year", note)
    return [yearly, detail.sheet(steps, step_name(per_year))]
