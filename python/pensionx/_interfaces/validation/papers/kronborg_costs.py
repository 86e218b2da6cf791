"""The numbers in the text of chapter 5 of Kronborg (2014)."""

from collections.abc import Iterator
from functools import partial

from pensionx import costs
from pensionx._interfaces.validation.check import Check
from pensionx._models.market import Market

TITLE = "Kronborg (2014), chapter 5: the impact of investment costs"

HIGH, LOW, YEARS, SHARE = 0.014, 0.006, 40, 0.6
#: The thesis's exponent is -1/12, at which the dear fund's best share is 60%.
AVERSION = 13 / 12


def checks() -> Iterator[Check]:
    market = Market(risk_free=0.03, mean=[0.07], volatility=[0.2])
    yield from _value_at_risk(market)
    yield from _utility(market)


def _value_at_risk(market: Market) -> Iterator[Check]:
    check = partial(Check, "Value at risk")
    new = costs.value_at_risk_share(
        market, share=SHARE, high=HIGH, low=LOW, probability=0.1, horizon=YEARS
    )
    cut, rounded = "The last digit is rounded down.", "The thesis rounds the share to 74.4% first."
    for name, probability, fee, share, published, corrected, note in (
        ("10% quantile, dear fund", 0.1, HIGH, SHARE, 1.75, 1.76, cut),
        ("median, dear fund", 0.5, HIGH, SHARE, 4.65, None, ""),
        ("10% quantile, cheap fund", 0.1, LOW, SHARE, 2.12, 2.13, cut),
        ("median, cheap fund", 0.5, LOW, SHARE, 5.63, None, ""),
        ("median, cheap fund at the new share", 0.5, LOW, new, 5.87, 5.86, rounded),
    ):
        computed = costs.quantile(
            market, share=share, probability=probability, horizon=YEARS, fee=fee
        )
        yield check(name, published, computed, 0.005, corrected, note)
    loss = costs.growth_loss(market, share=SHARE, new_share=new, high=HIGH, low=LOW)
    yield check("rise in the stock share", 0.144, new - SHARE, 5e-4)
    yield check("direct loss of growth", 0.0048, loss.direct, 5e-5)
    yield check("indirect loss of growth", 0.0010, loss.indirect, 5e-5)
    yield check("indirect / direct", 0.2, loss.indirect / loss.direct, 0.05)


def _utility(market: Market) -> Iterator[Check]:
    check = partial(Check, "Power utility")
    for name, fee, share, equivalent, fees in (
        ("dear", HIGH, 0.600, 4.54, 0.467),
        ("cheap", LOW, 0.785, 5.66, 0.337),
    ):
        best = costs.optimal_share(market, risk_aversion=AVERSION, fee=fee)
        sure = costs.certainty_equivalent(market, risk_aversion=AVERSION, horizon=YEARS, fee=fee)
        paid = costs.expected_fees(market, share=best, fee=fee, horizon=YEARS)
        yield check(f"stock share, {name} fund", share, best, 5e-4)
        yield check(f"certainty equivalent, {name} fund", equivalent, sure, 0.005)
        yield check(f"expected fees, {name} fund", fees, paid, 5e-4)
    yield check("rise in the stock share", 0.185, best - SHARE, 5e-4)
    loss = costs.loss(market, risk_aversion=AVERSION, high=HIGH, low=LOW, horizon=[YEARS, 1e-4])
    yield check("compensation ratio", 0.248, loss.total[0], 5e-4)
    yield check("extra fees expected", 0.130, loss.direct[0], 5e-4)
    yield check("compensation / fees, 40 years", 2, loss.total[0] / loss.direct[0], 0.5)
    yield check("compensation / fees, short horizon", 1.5, loss.total[1] / loss.direct[1], 0.05)
    shares = costs.acceptable_shares(market, risk_aversion=AVERSION, high=HIGH, low=LOW)
    yield check("lowest acceptable share", 0.28, shares.lowest, 0.005)
    yield check("highest acceptable share", 1.29, shares.highest, 0.005)
