"""Fixed funding rules as policies, to compare with the optimum on the same paths."""

from pensionx.rules._amortisation import current
from pensionx.rules._clipped import clipped
from pensionx.rules._linear import cppi, linear, matched_static_mix
from pensionx.rules._piecewise import best_piecewise, piecewise
from pensionx.rules._simple.result import simplify

__all__ = [
    "best_piecewise",
    "clipped",
    "cppi",
    "current",
    "linear",
    "matched_static_mix",
    "piecewise",
    "simplify",
]
