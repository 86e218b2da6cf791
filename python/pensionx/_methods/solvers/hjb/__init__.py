"""`method="hjb"`: fit a value function to the HJB equation of a plan with no last date."""

from pensionx._base.checks import Progress, as_choice, as_count
from pensionx._core import InputError
from pensionx._methods.policy.base import Policy
from pensionx._methods.solvers.hjb.form import fit_form
from pensionx._methods.solvers.hjb.parametric import PowerPolicy, QuadraticPolicy
from pensionx._methods.solvers.hjb.spline import fit_spline
from pensionx._models.features import Feature
from pensionx._models.kinds import require_funding, require_saver
from pensionx._models.methods import HJB, QUADRATIC_FORM
from pensionx._models.plan import Plan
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
    HJB.require(plan)
    if not isinstance(form, Form):
        form = _checked_form(plan, form)
    if points is None:
        points = SPLINE_POINTS if form == "flexible" else PARAMETRIC_POINTS
    points = as_count("points", points, 101 if form == "flexible" else 5, 100_001)

    if isinstance(form, Form):
        return fit_form(plan, form, points, lambda: solve_hjb(plan))
    if form == "power":
        return PowerPolicy(require_saver(plan), points)
    if form == "quadratic":
        return QuadraticPolicy(require_funding(plan), points)
    return fit_spline(require_funding(plan), points, progress)


def _checked_form(plan: Plan, form: str | None) -> str:
    """The form to fit: by default, the simplest that can represent the true value function."""
    if Feature.SAVER in plan._features:
        if form is not None and as_choice("form", form, FORMS) != "power":
            raise InputError(f'form is "{form}", but a saver\'s value is a power. Use "power".')
        return "power"
    if form is None:
        return "quadratic" if QUADRATIC_FORM.fits(plan) else "flexible"
    if as_choice("form", form, FORMS) == "power":
        raise InputError('form "power" is for savers. Use "quadratic" or "flexible".')
    if form == "quadratic":
        QUADRATIC_FORM.require(plan)
    return form
