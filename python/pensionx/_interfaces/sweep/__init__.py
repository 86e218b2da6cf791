"""Books of plans: one plan, a table of overrides, and one table of results."""

from pensionx._interfaces.sweep.run import sweep

__all__ = ["sweep"]
