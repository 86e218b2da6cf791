"""Closed forms, as policies. They are the benchmarks for the numerical methods."""

from pensionx.analytic._select import continuous, discrete

__all__ = ["continuous", "discrete"]
