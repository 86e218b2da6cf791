"""A discount, and a mean-variance saver's risk aversion, that change with time."""

import math

import numpy as np
import pytest
from scipy.integrate import quad

import pensionx as px
from pensionx._interfaces.validation.papers.kronborg_guarantees import borrower
from pensionx._interfaces.validation.papers.kronborg_mean_variance import example

DATED = {"years": [0, 2.5, 7], "values": [0.01, 0.15, -0.02]}


def discounting(t):
    return 0.01 * min(t, 2.5) + 0.15 * min(max(t - 2.5, 0), 4.5) - 0.02 * max(t - 7, 0)


def test_the_closed_form_has_the_annuity_of_the_thesis():
    plan, sure = borrower(discount=DATED, wealth=100, income=0), 0.04 + 0.4**2 / 6

    def weight(t):
        return math.exp(-(discounting(t) + 2 * sure * t) / 3)

    policy = px.solve(plan, "analytic")
    for t in (0, 4):
        annuity = (quad(weight, t, 10, points=[2.5, 7][t > 0 :])[0] + weight(10)) / weight(t)
        assert policy.consumption(100, t) == pytest.approx(100 / annuity, rel=1e-10)
        assert policy.value(100, t) == pytest.approx(annuity**3 / 100**2 / -2, rel=1e-10)


@pytest.mark.parametrize("aversion", [1, 3])
def test_the_grid_the_guarantee_and_their_paths_agree(aversion):
    plan = borrower(
        discount=DATED, wealth=500_000, risk_aversion=aversion, limits={"min_wealth": 0}
    )
    plan = plan.replace(market={"mean": [0.06]})
    grid, put = px.solve(plan, "grid"), px.solve(plan, "analytic")
    for t in (0, 3):
        # The grid pays a month in advance, which lowers consumption by up to half a month's share.
        assert grid.consumption(5e5, t) == pytest.approx(put.consumption(5e5, t), rel=0.008)
    for policy in (grid, put):
        paths = px.simulate(plan, policy, 4000, seed=1, keep="final")
        assert paths.mean == pytest.approx(policy.value(5e5), abs=4 * paths.standard_error)


def test_annual_rates_are_converted_and_other_plans_are_refused():
    keys = {"wealth": 9, "risk_aversion": 3, "horizon": 9, "discount": {"values": ["1%", "5%"]}}
    keys["market"] = {"risk_free": 0.02, "mean": [0.05], "volatility": [0.2]}
    annual = px.DefinedContribution(**keys, compounding="annual")
    assert annual.discount.values == pytest.approx(np.log([1.01, 1.05]))
    with pytest.raises(px.InputError, match=r"discount.* last date"):
        annual.replace(horizon=math.inf)
    with pytest.raises(px.InputError, match="its discount changes"):
        px.solve(example(risk_aversion=3, discount=DATED), "analytic")


def rising(t):
    return 2 + 0.2 * t + 3 * (t > 6)


@pytest.mark.parametrize("by_wealth", [False, True])
def test_a_dated_risk_aversion_gives_the_equilibrium_of_a_game_in_short_steps(by_wealth):
    """Each step's saver takes the mean and mean square that follow as given."""
    criterion = "mean-variance" + "-by-wealth" * by_wealth
    plan = example(
        risk_aversion=1, discount=0.02, wealth=1, income=0, objective={"criterion": criterion}
    )
    step = 15 / 60_000
    cash, premium, variance = math.exp(0.02 * step), 0.08 * step, 0.04 * step
    slope, square, reward, risk = 1.0, 1.0, 0.0, 0.0
    for t in (step * np.arange(59_999.5, 0, -1)).tolist():
        if by_wealth:
            spread = square - slope**2
            held = premium * (slope / rising(t) - spread) / (square * variance)
            square *= (cash + held * premium) ** 2 + held**2 * variance
            slope *= cash + held * premium
        else:
            held = premium / (rising(t) * slope * variance)
            reward = math.exp(-0.02 * step) * (reward + slope * held * premium)
            risk = math.exp(-0.04 * step) * (risk + (slope * held) ** 2 * variance)
            slope *= cash
    policy = px.analytic.mean_variance(plan, rising)
    mean, risk = slope + reward, square - slope**2 if by_wealth else risk
    found = [policy.holdings(1)[0], policy.mean(1), policy.sd(1) ** 2, policy.value(1)]
    assert found == pytest.approx([held, mean, risk, mean - risk], rel=3e-4)
    with pytest.raises(px.InputError, match="must be positive"):
        px.analytic.mean_variance(plan, lambda t: 5 - t).value(1)
