"""Tools of `method="hjb"`: value functions of your own, and the optimiser that fits them."""

from pensionx.hjb._form import Form
from pensionx.hjb._minimise import Minimum, minimise

__all__ = ["Form", "Minimum", "minimise"]
