"""The fit's pass over its tape is the simulator's, and its adjoint is that pass's derivative."""

import numpy as np
import pytest

import pensionx as px
from fitted_plans import GROUPS, LONG, OWN, set_plan
from pensionx import _core
from pensionx.core._fit import Variant, fit_rule
from pensionx.core._paths import Run, native_settings, run_paths
from pensionx.core._runtime import native_target

SHORT = OWN.replace(horizon=4)
TRADED = SHORT.replace(trading_cost=[0.002, 0.03, 0.004, 0], weights_today=[0.3, 0.1, 0.2, 0.2])
PLANS = {
    "a set": set_plan(),
    "an exhausted fund": set_plan(fund=4),
    "a funding floor": set_plan(limits=LONG | {"min_funding": 0.85}, last_contribution=None),
    "groups": TRADED.replace(limits={"groups": GROUPS}),
    "no limits": SHORT.replace(limits=None, objective={"loss": "quadratic", "cross_weight": 0.1}),
    "random liability": TRADED.replace(
        liability_risk={"volatility": 0.05, "correlation": [0, 0, 0.3, 0.6]},
        benefit_volatility=1,
        growth=0.01,
    ),
    "resets": TRADED.replace(
        steps_per_year=2, reset_years=1, last_contribution=3, objective={"change_weight": 0.5}
    ),
    "a goal at one date": TRADED.replace(goal={"floor": 0.85}),
    "a goal at every date": set_plan(objective=None, goal={"floor": 0.7, "from_year": 2}),
}
RUN = Run(150, 0, 0, "final", 1, None)


def moved(rule, start, change):
    dates = rule.dates
    for date, row in zip(dates, (start + change).reshape(len(dates), -1), strict=True):
        date.coefficients, date.band = np.split(row, [date.coefficients.size])
    rule.dates = dates
    return rule


@pytest.mark.parametrize("name", PLANS)
def test_the_gradient_agrees_with_finite_differences(name):
    plan, random = PLANS[name], np.random.default_rng(0)
    problem = plan._lower(plan._dates)
    rule = fit_rule(problem, RUN, Variant()).rule
    start = np.concatenate([np.r_[date.coefficients, date.band] for date in rule.dates])
    # Away from the optimum, whose decisions lie on kinks.
    start = start + random.uniform(0.001, 0.03, start.size)
    settings = native_settings(problem, RUN)

    def on_tape(outside_weight):
        return _core.fit.LossOnTape(problem._native, settings, outside_weight, 1, native_target())

    if not plan.goal:
        simulated = run_paths(problem, moved(rule, start, 0), RUN, None).loss.mean()
        assert on_tape(0).evaluate(rule)[0] == pytest.approx(simulated, rel=1e-5)
    tape = on_tape(1e-4)
    gradient = tape.evaluate(moved(rule, start, 0))[1]
    for direction in random.standard_normal((6, start.size)):
        up, down = (tape.evaluate(moved(rule, start, h * direction))[0] for h in (1e-8, -1e-8))
        error = abs((up - down) / 2e-8 - gradient @ direction)
        assert error < 1e-4 * np.linalg.norm(gradient)


@pytest.mark.parametrize("name", ["a set", "groups", "a goal at every date"])
def test_a_fit_does_not_depend_on_threads_or_the_vector_target(name, monkeypatch):
    plan = PLANS[name]
    run = RUN._replace(paths=300 if plan.scenario_set else 700)
    found = set()
    for threads, target in zip((3, 2, 1), px.core.vector_targets() * 3, strict=False):
        monkeypatch.setenv("PENSIONX_VECTOR_TARGET", target)
        rule = fit_rule(plan._lower(plan._dates), run._replace(threads=threads), Variant()).rule
        found.add(b"".join(date.coefficients.tobytes() for date in rule.dates))
    assert len(found) == 1
