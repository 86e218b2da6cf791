"""Limits on groups of assets: against SciPy, on paths, and through each interface."""

import re

import numpy as np
import pytest
from scipy.optimize import linprog, minimize

import pensionx as px

NAMES = ["bonds", "equity", "property", "private", "credit"]
CORRELATION = 0.3 + 0.7 * np.eye(5)
MARKET = {
    "risk_free": 0.02,
    "names": NAMES,
    "mean": [0.03, 0.06, 0.055, 0.09, 0.06],
    "volatility": [0.05, 0.16, 0.11, 0.2, 0.1],
    "correlation": CORRELATION,
}
LONG = {"min_weight": 0, "cash": [0, 1]}
ILLIQUID = {"name": "illiquid", "assets": ["property", "private", "credit"], "max": 0.25}
NESTED = [ILLIQUID, {"name": "unlisted", "assets": ["private", "credit"], "max": 0.15}]
#: No greedy order fills these, and they tie with each other.
OVERLAPPING = [
    {"name": "a", "assets": ["property", "private"], "max": 0.2},
    {"name": "b", "assets": ["private", "credit"], "max": 0.2},
    {"name": "c", "assets": ["property", "credit"], "max": 0.2},
    {"name": "all three", "assets": ILLIQUID["assets"], "max": 0.3},
    {"name": "liquid", "assets": ["bonds", "cash"], "min": 0.4},
]
SHARED = {"discount": 0.03, "horizon": 5, "steps_per_year": 1, "market": MARKET}


def sponsor(groups=NESTED, **changes):
    return px.DefinedBenefit(
        **SHARED,
        fund=70,
        liability=100,
        benefit=7,
        valuation_rate=0.05,
        objective={"loss": "shortfall", "contribution_weight": 0.98, "terminal_weight": 0.1},
        limits=LONG | {"contribution": [0, 8], "groups": groups},
    ).replace(**changes)


def saver(groups=NESTED, **changes):
    limits = LONG | {"groups": groups}
    plan = px.DefinedContribution(**SHARED, wealth=100, income=10, risk_aversion=3, limits=limits)
    return plan.replace(**changes)


def slack(groups, weights, names=NAMES):
    """By how much each side of each group is kept."""
    shares = dict(zip(names, np.moveaxis(weights, -1, 0), strict=True))
    shares["cash"] = 1 - np.sum(weights, axis=-1)
    sums = [sum(shares[name] for name in group["assets"]) for group in groups]
    pairs = list(zip(groups, sums, strict=True))
    above = [x - group["min"] for group, x in pairs if "min" in group]
    return np.array(above + [group["max"] - x for group, x in pairs if "max" in group])


def round_groups(seed):
    """Tenths, so that groups often tie with each other and with the bounds."""
    rng = np.random.default_rng(seed)
    groups = []
    for number in range(rng.integers(1, 6)):
        assets = rng.choice([*NAMES, "cash"], rng.integers(1, 5), replace=False).tolist()
        low, high = (np.sort(rng.integers(0, 8, 2)) / 10).tolist()
        ends = [{"max": high}, {"min": low}, {"min": low, "max": high}][rng.integers(3)]
        groups.append({"name": f"g{number}", "assets": assets} | ends)
    return groups, float(rng.choice([0.3, 0.5, 1]))


def is_feasible(groups, most):
    constant = slack(groups, np.zeros(5))
    rows = np.vstack([constant[:, None] - slack(groups, np.eye(5)), np.ones(5)])
    return linprog(np.zeros(5), rows, [*constant, 1], bounds=(0, most)).status == 0


def one_step_optimum(groups, most):
    """The quadratic loss of one step needs only the first two moments of the returns."""
    gross, cash = np.exp(MARKET["mean"]), np.exp(0.02)
    risks = np.outer(MARKET["volatility"], MARKET["volatility"]) * CORRELATION
    covariance = np.outer(gross, gross) * np.expm1(risks)

    def loss(x):
        weights, invested = x[1:], 70 + 10 * x[0]
        gap = 107 - invested * (cash + weights @ (gross - cash))
        squared = gap**2 + invested**2 * weights @ covariance @ weights
        return (0.98 * (10 * x[0] - 2) ** 2 + 0.02 * 30**2 + 0.1 * np.exp(-0.03) * squared) / 100

    kept = {"type": "ineq", "fun": lambda x: [*slack(groups, x[1:]) + 1e-10, 1 - x[1:].sum()]}
    bounds, options = [(0, 0.8)] + [(0, most)] * 5, {"ftol": 1e-13, "maxiter": 500}
    best = minimize(
        loss, np.full(6, 0.1), method="SLSQP", bounds=bounds, constraints=kept, options=options
    )
    return 10 * best.x[0], best.x[1:], 100 * best.fun


@pytest.mark.parametrize("nodes", [None, 200])
def test_one_step_agrees_with_slsqp_and_is_refused_only_if_linprog_finds_no_mix(nodes):
    solved = 0
    for groups, most in [(NESTED, 1), (OVERLAPPING, 1), *map(round_groups, range(30))]:
        keys = {"horizon": 1, "objective": {"loss": "quadratic"}}
        keys["limits"] = {"max_weight": most, "groups": groups}
        if not is_feasible(groups, most):
            with pytest.raises(px.InputError, match=r'limits.groups cannot all hold.*"g\d"'):
                sponsor(**keys)
            continue
        policy, (paid, weights, value) = (
            px.solve(sponsor(**keys), nodes=nodes),
            one_step_optimum(groups, most),
        )
        assert policy.contribution(70) == pytest.approx(paid, abs=1e-3)
        assert policy.weights(70) == pytest.approx(weights, abs=5e-4)
        assert policy.value(70) == pytest.approx(value, rel=1e-5)
        solved += 1
    assert 20 <= solved < 32


RATE = {
    "market": {"risk_free": None},
    "short_rate": {"today": 0.02, "mean": 0.03, "speed": 0.1, "volatility": 0.01},
}
REGIMES = {
    "regime": "calm",
    "regimes": [
        {"name": "calm", "transition": [0.8, 0.2]},
        {"name": "rough", "transition": [0.4, 0.6], "market": {"risk_free": 0.0}},
    ],
}
JUMPS = {"market": {"jumps": {"rate": 0.1, "mean": -0.1, "volatility": 0.05}}, "horizon": 2}
SMOOTH = {"last_contribution": 3, "limits": {"max_change": 2}, "horizon": 3}
GOAL = {"objective": None, "goal": {"floor": 0.65}}


@pytest.mark.parametrize(
    ("make", "keys"),
    [
        *((sponsor, keys) for keys in ({}, REGIMES, JUMPS, SMOOTH, GOAL, RATE | {"duration": 10})),
        (sponsor, GOAL | {"goal": {"floor": 0.62, "from_year": 2}}),
        *((saver, keys) for keys in ({}, REGIMES, RATE, {"cash_volatility": 0.02})),
        (saver, {"limits": {"min_wealth": 50}, "horizon": 2}),
    ],
)
def test_groups_hold_on_every_path_and_at_any_fund(make, keys, tmp_path):
    plan = make(OVERLAPPING, **keys)
    policy = px.solve(plan)
    held = px.simulate(plan, policy, paths=300, seed=1, keep="paths").weights.paths
    assert slack(OVERLAPPING, held).min() > -1e-6
    assert slack(OVERLAPPING, held).min() < 1e-6, "no group binds"
    policy.save(tmp_path / "policy.pxp")
    loaded = px.load_policy(tmp_path / "policy.pxp")
    assert loaded.plan.limits == plan.limits
    funds = np.geomspace(60 if make is saver else 1e-3, 1e7, 2001)
    for one in (policy, loaded):
        for t in (0, 1):
            assert slack(OVERLAPPING, one.weights(funds, t)).min() > -1e-9


def test_a_group_can_hold_a_bond_fund():
    rate = RATE["short_rate"] | {"bond_maturities": [15]}
    free = sponsor([], **RATE | {"short_rate": rate}, duration=10)
    names = free.market.names
    groups = [{"name": "hedge", "assets": ["bonds", names[-1]], "min": 0.6}]
    plan = free.replace(limits={"groups": groups})
    weights = px.solve(plan).given(rate=0.027).weights(np.geomspace(1, 1e4, 500), 2)
    assert slack(groups, weights, names).min() == pytest.approx(0, abs=1e-9)


def test_a_change_replaces_the_groups_from_its_year():
    changes = [
        {"year": 2, "limits": {"groups": OVERLAPPING}},
        {"year": 4, "limits": {"groups": []}},
    ]
    policy = px.solve(sponsor([ILLIQUID], changes=changes))
    assert policy.weights(70, 1)[2:].sum() == pytest.approx(0.25)
    assert slack(OVERLAPPING, policy.weights(70, 2)).min() == pytest.approx(0, abs=1e-9)
    assert policy.weights(70, 4) == pytest.approx(px.solve(sponsor([])).weights(70, 4), abs=1e-3)


@pytest.mark.parametrize("make", [sponsor, saver])
def test_groups_that_restate_other_limits_give_their_answer(make):
    groups = [
        {"name": "one", "assets": ["private"], "max": 0.1},
        {"name": "risky", "assets": NAMES, "max": 0.6},
        {"name": "the same", "assets": ["cash"], "min": 0.4},
    ]
    plain = make([], limits={"max_weight": {"private": 0.1}, "cash": [0.4, 1]})
    ours, theirs, funds = px.solve(make(groups)), px.solve(plain), np.linspace(20, 100, 9)
    assert ours.weights(funds) == pytest.approx(theirs.weights(funds), abs=1e-5)
    assert ours.value(funds) == pytest.approx(theirs.value(funds), rel=1e-7)


def test_threads_change_no_bit():
    one, two = (px.solve(sponsor(OVERLAPPING), threads=count) for count in (1, 2))
    funds = np.linspace(1, 150, 300)
    assert np.array_equal(one.weights(funds), two.weights(funds))


@pytest.mark.parametrize("groups", [NESTED, OVERLAPPING])
@pytest.mark.parametrize("make", [sponsor, saver])
def test_the_certificate_is_valid_and_close(make, groups):
    plan = make(groups, horizon=3)
    policy = px.solve(plan)
    found, value = px.certify(policy), policy.value(70 if make is sponsor else 100)
    assert found.lower - 1e-5 * abs(value) <= value <= found.upper + 1e-5 * abs(value)
    assert found.upper - found.lower < 3e-3 * abs(value)
    # The groups cost more than that, so a bound that ignored them would not be so close.
    free = px.solve(make([], horizon=3)).value(70 if make is sponsor else 100)
    assert abs(free - value) > 3e-3 * abs(value)


def test_simple_and_clipped_rules_keep_the_groups():
    groups = [*OVERLAPPING[:3], {"name": "odd", "assets": ["bonds", "equity"], "max": 0.555}]
    plan = sponsor(groups, horizon=3)
    simple = px.rules.simplify(plan, paths=1000).fixed_mix.current_policy
    for rule in (px.rules.current(plan.replace(current_policy=simple)), px.rules.clipped(plan)):
        held = px.simulate(plan, rule, paths=200, seed=1, keep="paths").weights.paths
        assert slack(groups, held).min() == pytest.approx(0, abs=1e-6)


def test_a_current_mix_moves_to_the_nearest_that_later_groups_allow():
    current = {"weights": [0.2, 0.3, 0.15, 0.15, 0.1], "amortisation_years": 10}
    changes = [{"year": 2, "limits": {"groups": [ILLIQUID]}}]
    rule = px.rules.current(sponsor([], changes=changes, current_policy=current))
    assert rule.weights(70, 2) == pytest.approx([0.2, 0.3, 0.1, 0.1, 0.05])


def test_a_current_policy_that_breaks_a_group_is_told_which():
    weights, words = {"weights": [0.2, 0.3, 0.2, 0.05, 0.05]}, r'0.3 in the group "illiquid".*0.25'
    with pytest.raises(px.InputError, match=words):
        saver(current_policy=weights | {"withdrawal": "fixed-share", "rate": 0.1})
    rule = px.rules.current(sponsor(current_policy=weights | {"amortisation_years": 10}))
    assert re.search(words, " ".join(rule.diagnostics.warnings))
    assert rule.weights(70)[2:].sum() == pytest.approx(0.25)


@pytest.mark.parametrize(
    ("groups", "words"),
    [
        ([ILLIQUID | {"assets": ["propery"]}], r'groups\[0\].assets names "propery".*"property"'),
        ([ILLIQUID | {"assets": []}], "assets is empty"),
        ([ILLIQUID | {"assets": ["bonds", "bonds"]}], "twice"),
        ([ILLIQUID | {"assets": [*NAMES, "cash"]}], "always add up to 1"),
        ([ILLIQUID | {"max": 25}], r'max is 25.*"25%"'),
        ([ILLIQUID | {"max": None}], "Give min, max or both"),
        ([ILLIQUID | {"min": 0.3}], 'min is 0.3 for "illiquid"'),
        ([ILLIQUID, ILLIQUID], r"groups\[1\].name .* again"),
        ([ILLIQUID | {"name": str(i)} for i in range(25)], "at most 24"),
        (
            [OVERLAPPING[4], ILLIQUID, {"name": "x", "assets": ["private"], "min": 0.3}],
            r'keeps "illiquid" \(at most 0.25\) and "x" \(at least 0.3\) within min_weight',
        ),
    ],
)
def test_bad_groups_are_refused_by_name(groups, words):
    with pytest.raises(px.InputError, match=words):
        sponsor(groups)


def test_methods_that_cannot_keep_groups_refuse_them():
    endless = sponsor(horizon=np.inf, discount=0.2)
    for method in ("hjb", "analytic"):
        with pytest.raises(px.InputError, match=r'limits.groups.*"grid"'):
            px.solve(endless, method)
    with pytest.raises(px.InputError, match=r"limits.groups"):
        px.guarantees.terminal_floor(saver(), 20)
    assert slack(NESTED, px.solve(endless).weights(70)).min() == pytest.approx(0, abs=1e-9)


def test_a_sweep_varies_a_group_by_its_name_or_position():
    for heading in ("limits.groups.illiquid.max", "limits.groups[0].max"):
        found = px.sweep(sponsor([ILLIQUID]), [{heading: 0.1}, {heading: 0.3}], paths=0)
        assert np.sum([found[f"weights.{name}"] for name in NAMES[2:]], axis=0) == pytest.approx(
            [0.1, 0.3]
        )
