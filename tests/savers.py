"""Savers on the stand-in calibration for Konicz & Mulvey (2015)."""

from pensionx._interfaces.validation.papers.konicz_mulvey import (
    FRAIL,
    GOMPERTZ,
    LONG_ONLY,
    MARKET,
    deferred,
    fixed_tree,
    retiree,
)

__all__ = ["FRAIL", "GOMPERTZ", "LONG_ONLY", "MARKET", "deferred", "fixed_tree", "retiree"]
