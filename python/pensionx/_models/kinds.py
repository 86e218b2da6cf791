"""Checks that a function was given the kind of plan that it is for."""

from pensionx._base.checks import brief
from pensionx._core import InputError
from pensionx._models.defined_benefit import DefinedBenefit
from pensionx._models.defined_contribution import DefinedContribution
from pensionx._models.plan import Plan
from pensionx._models.with_profit import WithProfit


def require_plan(plan: object) -> Plan:
    if isinstance(plan, Plan):
        return plan
    raise _other_kind(plan, "a defined-benefit or defined-contribution")


def require_funding(plan: object) -> DefinedBenefit:
    if isinstance(plan, DefinedBenefit):
        return plan
    raise _other_kind(plan, "a defined-benefit")


def require_saver(plan: object) -> DefinedContribution:
    if isinstance(plan, DefinedContribution):
        return plan
    raise _other_kind(plan, "a defined-contribution")


def require_with_profit(plan: object) -> WithProfit:
    if isinstance(plan, WithProfit):
        return plan
    raise _other_kind(plan, "a with-profit")


def _other_kind(plan: object, wanted: str) -> InputError:
    needs = f"This needs {wanted} plan, not"
    if isinstance(plan, WithProfit):
        return InputError(f"{needs} a with-profit one, whose functions are in px.with_profit.")
    if isinstance(plan, Plan):
        return InputError(f"{needs} a {plan.model} one.")
    return InputError(f"{needs} {brief(plan)}. Build one, or read a file with load_plan.")
