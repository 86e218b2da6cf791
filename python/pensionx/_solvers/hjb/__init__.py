"""`method="hjb"`: fit a value function to the HJB equation of a plan with no last date."""

from pensionx._checks import Progress, as_choice, as_count
from pensionx._core import InputError
from pensionx._models.defined_benefit import DefinedBenefit
from pensionx._models.defined_contribution import DefinedContribution
from pensionx._models.plan import Plan
from pensionx._policy.base import Policy
from pensionx._solvers.hjb.form import fit_form
from pensionx._solvers.hjb.parametric import PowerPolicy, QuadraticPolicy, quadratic_obstacle
from pensionx._solvers.hjb.spline import fit_spline
from pensionx.hjb import Form

FORMS = ("quadratic", "power", "flexible")

#: The number of funds in Jin (2021), section 4.1.
PARAMETRIC_POINTS = 801
SPLINE_POINTS = 2001


def solve_hjb(
    plan: Plan,
    form: str | Form | None = None,
    points: int | None = None,
    progress: Progress = None,
) -> Policy:
    """The optimum in continuous time. A fit is too quick to gain from threads."""
    if reason := obstacle(plan):
        raise InputError(f'Method "hjb" does not fit this plan, because {reason}.')
    if form is None:
        form = _natural_form(plan)
    if not isinstance(form, Form):
        _check_form(plan, as_choice("form", form, FORMS))
    if points is None:
        points = SPLINE_POINTS if form == "flexible" else PARAMETRIC_POINTS
    points = as_count("points", points, 101 if form == "flexible" else 5, 100_001)

    if isinstance(form, Form):
        return fit_form(plan, form, points, lambda: solve_hjb(plan))
    if isinstance(plan, DefinedContribution):
        return PowerPolicy(plan, points)
    assert isinstance(plan, DefinedBenefit)
    if form == "quadratic":
        return QuadraticPolicy(plan, points)
    return fit_spline(plan, points, progress)


def obstacle(plan: Plan) -> str | None:
    """Why the plan has no stationary HJB equation in the fund alone, and what to do instead."""
    if not plan._endless:
        return f'its horizon is {plan.horizon:g} years and not inf. Use method "grid"'
    if reason := plan._needs_dates:
        return f'{reason}. Use method "grid"'
    if isinstance(plan, DefinedContribution) and plan.objective is not None:
        return 'the saver has a mean-variance objective. Use method "analytic"'
    if isinstance(plan, DefinedContribution) and not plan._is_merton:
        return 'the saver has income, mortality, risky cash or a floor. Use method "grid"'
    return None


def _natural_form(plan: Plan) -> str:
    if isinstance(plan, DefinedBenefit):
        return "flexible" if quadratic_obstacle(plan) else "quadratic"
    return "power"


def _check_form(plan: Plan, form: str) -> None:
    if not isinstance(plan, DefinedBenefit):
        if form != "power":
            raise InputError(f'form is "{form}", but a saver\'s value is a power. Use "power".')
    elif form == "power":
        raise InputError('form "power" is for savers. Use "quadratic" or "flexible".')
    elif form == "quadratic" and (reason := quadratic_obstacle(plan)):
        raise InputError(
            f'The value of this plan is not quadratic, because {reason}. Use form "flexible".'
        )
