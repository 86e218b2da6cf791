"""Fixed funding rules as policies, to compare with the optimum on the same paths."""

from pensionx._models.current_policy import CurrentPolicy
from pensionx.rules._amortisation import current
from pensionx.rules._clipped import clipped

__all__ = ["CurrentPolicy", "clipped", "current"]
