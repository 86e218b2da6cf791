"""Checks of the arguments that the defined-benefit formulas share."""

from pensionx._checks import as_floats, brief
from pensionx._core import InputError
from pensionx._models.defined_benefit import DefinedBenefit


def require_funding(plan: object) -> DefinedBenefit:
    if not isinstance(plan, DefinedBenefit):
        raise InputError(f"plan is {brief(plan)}; give a DefinedBenefit.")
    return plan


def as_number(name: str, value: float) -> float:
    number = as_floats(name, value)
    if number.ndim:
        raise InputError(f"{name} is {brief(value)}; it must be one number.")
    return float(number)
