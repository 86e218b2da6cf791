"""The figures of a sponsor's first page, and how they are written."""

import numpy as np
import pytest

import pensionx as px
from pensionx._base.style import figure
from pensionx._interfaces.report.certificate import headline
from pensionx._interfaces.report.render.terminal import WIDTH, table
from pensionx._results.advice.base import Settings
from pensionx._results.advice.sponsor import SponsorAdvice
from reference import tail_means

PLAN = px.DefinedBenefit(
    fund=85,
    liability=100,
    benefit=6,
    valuation_rate=0.055,
    growth=0.02,
    horizon=12,
    years_shown=8,
    steps_per_year=1,
    market={"risk_free": 0.04, "mean": [0.077], "volatility": [0.16]},
    goal={"floor": 0.72, "from_year": 2, "steadiness": 2.5},
    limits={"contribution": [1, 8], "min_weight": 0, "max_weight": 0.7, "cash": [0, 1]},
    current_policy={"weights": [0.6], "amortisation_years": 15},
)
PATHS = 2000


def tails(plan, policy):
    """The worst tenth's mean by date, and the mean cost."""
    result = px.simulate(plan, policy, PATHS, keep="paths")
    return tail_means(result.funded_ratio.paths), result.mean


@pytest.fixture(scope="module")
def advice():
    return SponsorAdvice(PLAN, Settings(PATHS))


def test_compare_gives_each_policys_tail_by_year(advice):
    policies = advice.policy, advice.current
    for found, policy in zip(
        px.compare(PLAN, *policies, PATHS).tail_by_year, policies, strict=True
    ):
        assert found.times.tolist() == list(range(13))
        # Histograms blur it, by less than the 0.2 points that a verdict needs.
        assert found.funding == pytest.approx(tails(PLAN, policy)[0], abs=1.5e-3)
        assert found.floor.tolist() == [-np.inf] * 2 + [0.72] * 11


def test_a_tails_standard_error_is_its_spread_over_seeds(advice):
    rule = advice.current
    runs = [px.compare(PLAN, rule, rule, 500, seed=seed).tail_by_year[0] for seed in range(40)]
    spread = np.std([one.funding[1:] for one in runs], axis=0, ddof=1).mean()
    assert np.mean([one.standard_error[1:] for one in runs]) == pytest.approx(spread, rel=0.2)


def test_the_extra_fund_levels_the_cost_with_every_tail_at_its_price(advice):
    def priced(plan, policy):
        funding, cost = tails(plan, policy)
        worth = 100 * np.exp((0.02 - 0.055) * np.arange(13)) * funding
        return cost - sum(one.price * worth[one.date] for one in advice.policy._priced_cost.limits)

    richer = [PLAN.replace(fund=85 + x * advice.gain.extra_fund) for x in (0.95, 1.05)]
    less, more = (priced(plan, px.rules.current(plan)) for plan in richer)
    assert less > priced(PLAN, advice.policy) > more


@pytest.mark.parametrize(
    "risk",
    [
        {
            "duration": 12,
            "market": {"risk_free": None, "mean": None, "premium": [0.037]},
            "short_rate": {"today": 0.04, "mean": 0.04, "speed": 0.1, "volatility": 0.01},
        },
        {"last_contribution": 3, "limits": {"max_change": 0.5}},
    ],
    ids=["a moving rate", "smoothing"],
)
def test_without_a_charge_the_other_parts_are_the_whole_cost(risk):
    plan = PLAN.replace(goal={"floor": 0.3, "steadiness": 9000}, **risk)
    parts = px.simulate(plan, px.rules.current(plan), 300)._cost_parts()
    assert parts.contributions + parts.deficit == pytest.approx(parts.total, rel=1e-3)


def test_the_advice_does_only_the_work_that_is_asked_of_it():
    labels = []

    def watch(label):
        labels.append(label)
        return Settings(0).watch(label)

    advice = SponsorAdvice(PLAN, Settings(200, watch=watch))
    assert advice.decision.payment == advice.policy.contribution(85)
    assert labels == ["Solving"]
    assert advice.performance.tail_by_year.funding[0] == pytest.approx(0.85)
    assert advice.simulation.mean == advice.performance.loss_mean
    assert labels == ["Solving", "Simulating"]


@pytest.mark.parametrize(("gap", "is_loose"), [(0.004, False), (0.15, True)])
def test_a_loose_certificate_says_so(gap, is_loose):
    words = headline(PLAN, {"lower": 50 * (1 - gap), "upper": 50, "gap": gap})
    assert ("is loose" in words) == is_loose


@pytest.mark.parametrize(
    ("value", "text"),
    [(242_961.7, "242,960"), (67.5, "67.5"), (-1.5e-6, "-0.0000015"), (2.5e19, "2.5 x 10^19")],
)
def test_a_figure_is_written_as_a_person_would(value, text):
    assert figure(value) == text


def test_a_wide_table_is_wrapped_to_the_terminal_and_loses_no_word():
    rows = [
        ["", *(f"Share from {x}% funded" for x in range(50, 110, 10))],
        *([f"Emerging Markets Equity, hedged to dollars {i}", *["10.5%"] * 6] for i in range(10)),
    ]
    lines = table(rows)
    assert max(map(len, lines)) <= WIDTH
    assert sorted(" ".join(lines).split()) == sorted(" ".join(map(" ".join, rows)).split())
