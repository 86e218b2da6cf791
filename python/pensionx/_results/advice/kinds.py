"""The advice that goes with each model."""

from typing import Any

from pensionx._models.defined_benefit import DefinedBenefit
from pensionx._models.kinds import require_saver
from pensionx._models.plan import Plan
from pensionx._results.advice.base import Advice, Settings
from pensionx._results.advice.saver import SaverAdvice
from pensionx._results.advice.sponsor import SponsorAdvice


def advice_for(plan: Plan, settings: Settings) -> Advice[Any, Any]:
    if isinstance(plan, DefinedBenefit):
        return SponsorAdvice(plan, settings)
    return SaverAdvice(require_saver(plan), settings)
