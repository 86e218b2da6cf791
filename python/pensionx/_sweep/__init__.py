"""Books of plans: one plan, a table of overrides, and one table of results."""

from pensionx._sweep.run import sweep

__all__ = ["sweep"]
