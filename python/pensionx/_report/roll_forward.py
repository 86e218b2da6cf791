"""One simulated path as formulas, so that a reviewer can check the simulator's arithmetic."""

from typing import NamedTuple

import numpy as np

from pensionx._checks import Array
from pensionx._report import xlsx
from pensionx._report.words import step_name
from pensionx._simulation.result import Simulation

#: A longer path is cut short, at a whole year.
MOST_STEPS = 6000
_FIRST_ROW = xlsx.TOP + 1


class Path(NamedTuple):
    """In money, by step. `fund` has one more entry, and `returns` has cash last."""

    fund: Array
    paid: Array
    weights: Array
    returns: Array
    benefits: Array
    credit: Array


def first_path(result: Simulation) -> Path:
    plan, policy, units = result.plan, result.policy, result._units
    dates = len(result.times) - 1
    run = result._run._replace(paths=1, keep="paths", progress=None, ledger=None, traces=True)
    raw = policy._paths(plan, dates, run)
    assert raw.fund is not None
    assert raw.fund.paths is not None
    assert raw._trace is not None
    fund = raw.fund.paths[:, 0] * units
    invested, benefits, shrink, cash = raw._trace[:, :4].T
    weights = np.column_stack([one.paths[:, 0] for one in raw.weights if one.paths is not None])
    returns = np.column_stack([raw._trace[:, 4:], cash]) - 1
    paid = invested * units[:-1] - fund[:-1]
    credit = shrink * units[1:] / units[:-1] - 1
    return Path(fund, paid, weights, returns, benefits * units[:-1], credit.round(13))


def _letter(column: int) -> str:
    high, low = divmod(column, 26)
    return (chr(ord("A") + high - 1) if high else "") + chr(ord("A") + low)


class _Steps:
    """The sheet of steps. The letters of its columns are by name."""

    def __init__(self, result: Simulation, path: Path, steps: int, shown: str) -> None:
        plan, assets = result.plan, path.weights.shape[1]
        names = [*plan.market.names, "risky cash"][:assets]
        self.is_sponsor = plan._naming.payment == "contribution"
        self.flows = (
            ("Contributions", "Benefits")
            if self.is_sponsor
            else ("Paid in, less drawn", "Pool credit")
        )
        self._headings = [
            *("Year", "Opening fund", self.flows[0], "Investment return", self.flows[1]),
            "Closing fund",
            *(f"Share in {name}" for name in names),
            *(f"Return on {name}" for name in [*names, "cash"]),
            *([] if self.is_sponsor else ["Rate of pool credit"]),
        ]
        self._times, self._path, self._steps, self._shown = result.times, path, steps, shown
        invested = path.fund[:-1] + path.paid
        shares = np.column_stack([path.weights, 1 - path.weights.sum(axis=1)])
        self.gain = invested * (shares * path.returns).sum(axis=1)
        self.last = path.benefits if self.is_sponsor else (invested + self.gain) * path.credit

    def _row(self, step: int) -> list[xlsx.Cell]:
        path, row, shown, assets = (
            self._path,
            _FIRST_ROW + step,
            self._shown,
            self._path.weights.shape[1],
        )
        shares, returns = (
            f"{_letter(first)}{row}:{_letter(first + assets - 1)}{row}" for first in (6, 6 + assets)
        )
        cash, credit = (f"{_letter(6 + 2 * assets + k)}{row}" for k in (0, 1))
        earned = f"=(B{row}+C{row})*(SUMPRODUCT({shares},{returns})+(1-SUM({shares}))*{cash})"
        sign = "-" if self.is_sponsor else "+"
        rates = [
            *path.weights[step],
            *path.returns[step],
            *path.credit[step : step + (not self.is_sponsor)],
        ]
        return [
            xlsx.Figure(self._times[step], "0.00"),
            xlsx.Figure(path.fund[step], shown, f"=F{row - 1}" if step else ""),
            xlsx.Figure(path.paid[step], shown),
            xlsx.Figure(self.gain[step], shown, earned),
            xlsx.Figure(
                self.last[step], shown, "" if self.is_sponsor else f"=SUM(B{row}:D{row})*{credit}"
            ),
            xlsx.Figure(path.fund[step + 1], shown, f"=SUM(B{row}:D{row}){sign}E{row}"),
            *(xlsx.Figure(rate, xlsx.FINE_PERCENT) for rate in rates),
        ]

    def sheet(self, step: str) -> xlsx.Sheet:
        note = (
            f"Each row is a {step}. The payment, the shares and the returns are the simulator's, "
            "and the fund follows from them by formulas. Money is paid in at the start of the step."
        )
        if self.is_sponsor:
            note += " Benefits leave at its end, with interest on any that were paid earlier in it."
        rows = [self._row(one) for one in range(self._steps)]
        return xlsx.Sheet("Steps", self._headings, rows, "The sample path, step by step", note)


def sheets(result: Simulation, unit_words: str) -> list[xlsx.Sheet]:
    path, per_year = first_path(result), result.plan.steps_per_year
    steps = min(path.paid.size, max(MOST_STEPS // per_year, 1) * per_year)
    shown = xlsx.amount_format(float(np.median(np.abs(path.fund[: steps + 1]))))
    detail, rows = _Steps(result, path, steps, shown), []
    sign = "-" if detail.is_sponsor else "+"
    for year, first in enumerate(range(0, steps, per_year)):
        end, row = min(first + per_year, steps), _FIRST_ROW + year
        sums = (
            xlsx.Figure(
                float(amounts[first:end].sum()),
                shown,
                f"=SUM(Steps!{letter}{_FIRST_ROW + first}:{letter}{_FIRST_ROW + end - 1})",
            )
            for letter, amounts in zip("CDE", (path.paid, detail.gain, detail.last), strict=True)
        )
        rows.append(
            [
                xlsx.Figure(year + 1),
                xlsx.Figure(path.fund[first], shown, f"=F{row - 1}" if year else f"=Steps!B{row}"),
                *sums,
                xlsx.Figure(path.fund[end], shown, f"=SUM(B{row}:D{row}){sign}E{row}"),
                xlsx.Figure(path.fund[end], shown),
                xlsx.Figure(0.0, shown, f"=F{row}-G{row}"),
            ]
        )
    paid, last = detail.flows
    headings = ["Year", "Opening fund", paid, "Investment return", last, "Closing fund"]
    note = (
        f"The first simulated path of seed {result.seed}, under the advice, in {unit_words}. It is "
        "one outcome, and not a forecast. The formulas add up the sheet Steps."
    )
    headings += ["The simulator's fund", "Difference"]
    yearly = xlsx.Sheet("Roll-forward", headings, rows, "A sample path, year by year", note)
    return [yearly, detail.sheet(step_name(per_year))]
