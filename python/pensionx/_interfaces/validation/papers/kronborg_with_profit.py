"""Tables 6.2 to 6.4 of Kronborg (2014)."""

from collections.abc import Iterator

from pensionx import with_profit
from pensionx._interfaces.validation.check import Check
from pensionx._models.market import Market
from pensionx._models.with_profit import WithProfit

TITLE = "Kronborg (2014), chapter 6: bonuses and payouts of a with-profit fund"

#: The multiplier, and the published mean and standard deviation of the wait.
WAITS = (
    (1, 4.12, 9.87),
    (1.5, 5.02, 13.73),
    (2, 6.49, 20.93),
    (2.5, 9.35, 37.55),
    (3, 17.39, 98.60),
)

#: By threshold: the multiplier, the guarantee and the standard deviation at a mean of 6. A pair is
#: a published figure and its correction.
TARGETS: dict[float, tuple[float | tuple[float, float], ...]] = {
    1.25: ((2.705, 2.7057485), 2.656, (3.662, 3.6637970)),
    1.5: ((1.259, 1.2581885), 2.213, (2.603, 2.6014360)),
    2: (0.782, 1.660, (2.356, 2.3553164)),
    3: (0.570, 1.107, (2.256, 2.2575862)),
    5: (0.468, 0.664, (2.214, 2.2133301)),
    10: (0.413, 0.332, (2.191, 2.1898993)),
}

#: By threshold: the best multiplier, its mean and its standard deviation, each with its correction.
OPTIMA = {
    1.25: ((2.143, 2.130661), (4.923, 4.920981), (2.213, 2.19611)),
    1.5: ((2.313, 2.283200), (6.886, 6.880423), (6.649, 6.51053)),
    2: ((2.473, 2.491970), (11.73, 11.72457), (26.13, 26.6596)),
    3: ((2.700, 2.704043), (23.66, 23.62904), (151.5, 152.373)),
    5: ((2.850, 2.859887), (48.50, 48.30551), (826.9, 845.632)),
    10: ((2.951, 2.966232), (93.61, 93.53635), (3540, 3703.30)),
}


def checks() -> Iterator[Check]:
    market = Market(risk_free=0.03, mean=[0.07], volatility=[0.15])
    fund = WithProfit(multiplier=1.5, bonus_threshold=1.5, horizon=40, market=market)
    yield from _waits(fund)
    yield from _targets(fund)
    yield from _optima(fund)


def _waits(fund: WithProfit) -> Iterator[Check]:
    for multiplier, mean, sd in WAITS:
        first = with_profit.first_bonus(fund.replace(multiplier=multiplier))
        median = first.times[first.survival <= 0.5][0]
        yield Check("Table 6.2", f"mean wait, C = {multiplier}", mean, first.mean_wait, 0.005)
        yield Check("Table 6.2", f"sd of the wait, C = {multiplier}", sd, first.sd_wait, 0.005)
        yield Check("Table 6.2", f"median wait, C = {multiplier}", 1, median, 1e-9)


def _targets(fund: WithProfit) -> Iterator[Check]:
    note = "The published figure misses the exact one in its last digit."
    for threshold, row in TARGETS.items():
        plan = fund.replace(bonus_threshold=threshold)
        multiplier = with_profit.multiplier_for_mean(plan, 6)
        payout = with_profit.payout(plan.replace(multiplier=multiplier))
        found = {"multiplier": multiplier, "guarantee": payout.guarantee, "sd": payout.sd}
        for (name, computed), figure in zip(found.items(), row, strict=True):
            quantity = f"{name}, threshold {threshold}"
            if isinstance(figure, tuple):
                yield Check("Table 6.3", quantity, figure[0], computed, 1e-6, figure[1], note)
            else:
                yield Check("Table 6.3", quantity, figure, computed, 5e-4)


def _optima(fund: WithProfit) -> Iterator[Check]:
    note = "The thesis finds this flat optimum by simulation; the correction is by quadrature."
    cash = with_profit.payout(fund.replace(bonus_threshold=1 + 1e-12), start="stationary")
    yield Check("Table 6.4", "mean, threshold 1", 3.320, cash.mean, 5e-4)
    yield Check("Table 6.4", "sd, threshold 1", 0, cash.sd, 5e-4)
    for threshold, row in OPTIMA.items():
        plan = fund.replace(bonus_threshold=threshold)
        multiplier = with_profit.best_multiplier(plan)
        payout = with_profit.payout(plan.replace(multiplier=multiplier), start="stationary")
        found = {"best multiplier": multiplier, "mean": payout.mean, "sd": payout.sd}
        for (name, computed), (published, exact) in zip(found.items(), row, strict=True):
            # The corrections have seven digits, or six for a standard deviation.
            tolerance = exact * (5e-6 if name == "sd" else 5e-7)
            quantity = f"{name}, threshold {threshold}"
            yield Check("Table 6.4", quantity, published, computed, tolerance, exact, note)
