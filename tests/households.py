"""Households with tax, expenses and a partner, as the keys of their plans."""

import math

_SHARED = {
    "insurance": False,
    "wealth": 500,
    "discount": 0.025,
    "steps_per_year": 1,
    "terminal_weight": 6,
    "bequest_weight": 3,
    "market": {"risk_free": 0.015, "mean": [0.055], "volatility": [0.2]},
    "limits": {"min_weight": 0, "cash": [0, 1], "min_wealth": 0},
}
_BANDS = {"thresholds": [10, 40, 70], "rates": [0.1, 0.3, 0.45], "heirs_rate": 0.3}
_SAVER = {"age": 74, "mortality": {"gompertz": {"mode": 85, "dispersion": 9}}}
_PARTNER = {"age": 71, "mortality": {"gompertz": {"mode": 89, "dispersion": 8}}}
_HIS = {"name": "His", "amount": 20, "survivor_share": 0.4, "taxed_share": 0.8}
_HERS = {"name": "Hers", "amount": 11, "life": "partner", "from_age": 73}
_ROOF = {"name": "Roof", "amount": 90, "from_age": 78, "until_age": 79}

COUPLE = _SHARED | _SAVER
COUPLE |= {
    "risk_aversion": 3,
    "horizon": 10,
    "partner": _PARTNER | {"spending_ratio": 1.5},
    "tax": _BANDS | {"joint_thresholds": [20, 75, 140]},
    "other_income": [_HIS, _HERS],
    "expenses": [_ROOF, {"name": "Care", "amount": 15, "life": "partner", "from_age": 77}],
}

PLANS = {
    "couple": COUPLE,
    # His life table ends before the plan does.
    "tables": COUPLE
    | {
        "risk_aversion": 1,
        "steps_per_year": 2,
        "horizon": 7,
        "inflation": 0.02,
        "mortality": {"table": {"first_age": 74, "q": [0.05, 0.1, 0.2, 0.3, 1]}},
        "other_income": [_HIS | {"indexed": False}, _HERS],
        "market": {"risk_free": 0.035, "mean": [0.055], "volatility": [0.2]},
        "limits": _SHARED["limits"] | {"min_benefit": 25},
    },
    "working": COUPLE
    | {
        "risk_aversion": 5,
        "retirement_age": 77,
        "salary": 80,
        "limits": _SHARED["limits"] | {"premium_rate": [-math.inf, 1]},
        "expenses": [_ROOF | {"from_age": 75, "until_age": 76}],
    },
    "single": _SHARED
    | _SAVER
    | {
        "risk_aversion": 2,
        "horizon": 12,
        "tax": _BANDS,
        "other_income": [{"name": "Pension", "amount": 14, "from_age": 76}],
        "expenses": [_ROOF],
    },
}
