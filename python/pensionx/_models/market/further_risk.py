"""How a risk outside the market, such as a liability's or a wage's, moves with the assets."""

from collections.abc import Sequence

import numpy as np

from pensionx._models.base import KeyedError
from pensionx._models.by_asset import in_order
from pensionx._models.market.market import Market


def correlations_in_order(
    given: Sequence[float], market: Market, default: float | None = None
) -> Sequence[float]:
    """One for each of the market's assets. Without a `default`, none may be left unnamed."""
    row = in_order("correlation", given, market.names, default)
    if len(row) != market.assets:
        raise KeyedError(
            "correlation", f"has {len(row)} entries for {market.assets} assets. Give one for each."
        )
    return row


def check_correlations(given: Sequence[float], market: Market, when: str = "") -> None:
    """Refuse those that cannot hold beside the assets' own."""
    if not any(row := list(given)):
        return
    joint = np.block([[np.array(market.correlation), np.c_[row]], [np.array([[*row, 1]])]])
    if (lowest := np.linalg.eigvalsh(joint)[0]) < -1e-10:
        raise KeyedError(
            "correlation",
            f"is {row}, which cannot hold beside the assets' own correlations{when} (the joint "
            f"matrix has an eigenvalue of {lowest:.3g}). Weaken it.",
        )
