"""Charts of results. Each draws on the matplotlib axes `ax`, or on new ones, and returns them."""

from pensionx.charts._decisions import decision, frontier
from pensionx.charts._paths import distribution, fan, mix, quantiles

__all__ = ["decision", "distribution", "fan", "frontier", "mix", "quantiles"]
