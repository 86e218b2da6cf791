"""A with-profit fund that starts from a given funding ratio."""

import math
from dataclasses import asdict

import numpy as np
import pytest

import pensionx as px
from pensionx import with_profit

MARKET = px.Market(risk_free=0.03, mean=[0.07], volatility=[0.15])
FUND = px.WithProfit(multiplier=1.5, bonus_threshold=1.5, horizon=20, market=MARKET)


def plain_paths(multiplier, ratio, dates, paths=40_000):
    """The funding ratio after each date's bonus, and that bonus."""
    rng, ratios, bonuses = np.random.default_rng(1), [np.full(paths, ratio)], []
    for _ in range(dates):
        risk = 0.15 * multiplier
        growth = np.exp(0.04 * multiplier - risk**2 / 2 + risk * rng.standard_normal(paths))
        before = 1 + (ratios[-1] - 1) * growth
        bonuses.append(np.maximum(before / 1.5 - 1, 0))
        ratios.append(np.minimum(before, 1.5))
    return np.array(ratios[1:]), np.array(bonuses)


def assert_mean(sample, expected):
    assert sample.mean() == pytest.approx(expected, abs=4 * sample.std() / math.sqrt(sample.size))


@pytest.mark.parametrize(("multiplier", "ratio"), [(1.5, 1.2), (0.5, 1.4), (4, 1.1)])
def test_the_laws_are_those_of_plain_paths(multiplier, ratio):
    fund = FUND.replace(multiplier=multiplier)
    ratios, bonuses = plain_paths(multiplier, ratio, 20)
    paid = np.exp(0.6) * ratios[-1] / ratio * (1 + bonuses).prod(axis=0)
    payout, outlook = with_profit.payout(fund, start=ratio), with_profit.outlook(fund, start=ratio)
    assert_mean(paid, payout.mean)
    assert_mean(paid**2, payout.mean**2 + payout.sd**2)
    assert_mean(with_profit.simulate(fund, 40_000, start=ratio).payout, payout.mean)
    assert payout.guarantee == pytest.approx(math.exp(0.6) / ratio)
    assert_mean(ratios[9], outlook.mean_funding_ratio[9])
    assert_mean(bonuses[9], outlook.mean_bonus[9])
    assert_mean(bonuses[9] > 0, outlook.bonus_probability[9])
    counts, first = (bonuses > 0).sum(axis=0), with_profit.first_bonus(fund, start=ratio)
    assert_mean(counts == 2, with_profit.bonus_count(fund, start=ratio)[2])
    assert_mean(counts == 0, first.survival[-1])
    assert_mean(ratios[-1, counts == 0], first.funding_ratio[-1])


@pytest.mark.parametrize("multiplier", [0.1, 1.5, 3.4, 32 / 9, 5])
def test_a_hair_below_the_threshold_gives_the_laws_of_spitzers_identity(multiplier):
    fund, near = FUND.replace(multiplier=multiplier), 1.5 - 1e-12
    for law in (with_profit.first_bonus, with_profit.outlook, with_profit.payout):
        for name, expected in asdict(law(fund)).items():
            assert getattr(law(fund, start=near), name) == pytest.approx(expected, rel=1e-6), name
    moments = with_profit.wait_moments(fund, 5, start=near)
    assert moments == pytest.approx(with_profit.wait_moments(fund, 5), rel=1e-6)


@pytest.mark.parametrize(("multiplier", "ratio"), [(0.5, 1.3), (0.5, 1.05), (8, 1.2)])
def test_figures_beyond_the_horizon_are_sums_over_a_long_one(multiplier, ratio):
    first = with_profit.first_bonus(FUND.replace(multiplier=multiplier, horizon=900), start=ratio)
    assert first.never == pytest.approx(first.survival[-1], abs=1e-8)
    assert first.mean_size * (1 - first.never) == pytest.approx(first.probability @ first.size)
    if not first.never:
        assert first.mean_wait == pytest.approx(first.probability @ first.times, rel=1e-6)
        square = first.probability @ first.times**2
        assert first.sd_wait**2 + first.mean_wait**2 == pytest.approx(square, rel=1e-6)


def test_the_multiplier_for_a_mean_gives_that_mean():
    multiplier = with_profit.multiplier_for_mean(FUND, 2.1, start=1.2)
    assert with_profit.payout(FUND.replace(multiplier=multiplier), start=1.2).mean == pytest.approx(
        2.1
    )


@pytest.mark.parametrize("start", [1, 1.6, 120, math.nan, "today"])
def test_a_start_outside_the_range_is_refused(start):
    with pytest.raises(px.InputError, match="start"):
        with_profit.payout(FUND, start=start)
