"""Plans with smooth contributions, and the exact solution of those without limits."""

import numpy as np

from plans import capped, growing

TWO_ASSETS = {
    "risk_free": 0.03,
    "mean": [0.045, 0.075],
    "volatility": [0.08, 0.17],
    "correlation": [[1, 0.15], [0.15, 1]],
}
FLOWS = {
    "liability": None,
    "benefit": None,
    "cash_flows": {"values": (9 * np.exp(-(((np.arange(50) - 5) / 18) ** 2))).tolist()},
}
REGIMES = {
    "regime": "calm",
    "regimes": [
        {"name": "calm", "transition": [0.9, 0.1]},
        {"name": "rough", "transition": [0.4, 0.6], "market": {"volatility": [0.26]}},
    ],
}
RATE = FLOWS | {
    "valuation_rate": None,
    "valuation_spread": 0.015,
    "market": {"risk_free": None},
    "short_rate": {"today": 0.03, "mean": 0.03, "speed": 0.1, "volatility": 0.01},
}


def limited(**changes):
    limits = {"contribution": [0, 8], "max_change": 0.5}
    return capped("shortfall", limits=limits, last_contribution=2).replace(**changes)


def unlimited(**changes):
    keys = {"limits": None, "last_contribution": 2, "objective": {"change_weight": 4}}
    return capped(**keys).replace(**changes)


def short(**changes):
    return limited(horizon=8).replace(**changes)


#: One plan for each thing that smoothing must work with.
VARIED = {
    "a limit": short,
    "a weight": lambda: short(limits={"max_change": None}, objective={"change_weight": 4}),
    "no cap": lambda: short(limits={"contribution": None}, last_contribution=3.13),
    "triennial": lambda: short(reset_years=3, objective={"change_weight": 1}),
    "triennial alone": lambda: short(
        reset_years=3, last_contribution=None, limits={"max_change": None}
    ),
    "monthly": lambda: short(steps_per_year=12, horizon=2),
    "monthly, set yearly": lambda: short(steps_per_year=12, horizon=3, reset_years=1),
    "random liability": lambda: growing(
        horizon=6,
        last_contribution=3,
        limits={"max_change": 0.7},
        objective={"change_weight": 2},
        liability_risk={"volatility": 0.04, "correlation": [0.3, 0.1]},
    ),
    "cash flows": lambda: short(**FLOWS, growth=0.02, objective={"change_weight": 2}),
    "a falling cap": lambda: short(
        changes=[{"year": 5, "limits": {"contribution": [0, 2.5], "max_change": 0.25}}]
    ),
    "min_funding": lambda: short(limits={"min_funding": 0.85}),
    "exhaustion": lambda: short(fund=15, limits={"contribution": [0, 5]}),
}


def exact(plan, fund, last):
    """The contribution, holdings and value, from the quadratic form in (fund, last, 1)."""
    h, market, terms = plan.step, plan.market, plan.objective
    years, cash = plan.reset_years or h, np.exp(market.risk_free * h)
    gross = np.exp(np.multiply(market.mean, h))
    excess = gross - cash
    second = np.outer(gross, gross) * np.expm1(market.covariance * h) + np.outer(excess, excess)
    tilt = np.linalg.solve(second, excess)

    def square(*v):
        return np.outer(v, v)

    dates, growth = round(plan.horizon / h), np.exp(plan.growth * h)
    form = terms.terminal_weight * square(1, 0, -plan.liability * growth**dates)
    for date in reversed(range(dates)):
        liability, benefit, cost = growth**date * np.array(
            [plan.liability, plan.benefit, plan.normal_cost]
        )
        step = np.array([[cash, 0, -benefit * h, cash * h], [0, 0, 0, growth], [0, 0, 1, 0]])
        later = form[0]
        whole = (
            h * terms.contribution_weight * square(0, 0, -cost, 1)
            + h * terms.solvency_weight * square(1, 0, -liability, 0)
            + terms.change_weight / years * square(0, -1, 0, 1)
            + np.exp(-plan.discount * h)
            * (step.T @ (form - excess @ tilt * square(*later) / later[0]) @ step)
        )
        rule = np.array([0, 1, 0]) if date % round(years / h) else -whole[3, :3] / whole[3, 3]
        choice = np.vstack([np.eye(3), rule])
        form = choice.T @ whole @ choice
    x = np.array([fund, last, 1])
    return rule @ x, -tilt * (later @ step @ choice @ x) / later[0], x @ form @ x
