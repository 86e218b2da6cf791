"""A current policy as the core's funding method, which can remember a path's past."""

import math

import numpy as np

from pensionx import _core
from pensionx._base.checks import Array
from pensionx._core import InputError
from pensionx._methods.policy.layers import BLIND_TO_THE_RATE
from pensionx._models.defined_benefit import DefinedBenefit
from pensionx._models.defined_benefit.current_policy import CurrentPolicy
from pensionx.rules._limited import nearest_weights


def existing_payments(plan: DefinedBenefit, terms: CurrentPolicy) -> Array:
    """The yearly payments on today's amortisation layers, for as long as a layer can last."""
    periods = [terms.amortisation_years or 0, *(layer.years for layer in terms.existing_layers)]
    due = np.zeros(int(max(periods)) if terms.layers else 0)
    growth = plan.growth if terms.payments == "growing" else 0.0
    rate, step = float(plan._project(0.0).valuation_rate) - growth, plan.step
    for layer in terms.existing_layers:
        share = 1 / layer.years
        if abs(rate) >= 1e-12:
            share = math.expm1(-rate * step) / math.expm1(min(-rate * layer.years, 700)) / step
        due[: int(layer.years)] += layer.balance * share
    return due


def units_under(own: DefinedBenefit, plan: DefinedBenefit) -> DefinedBenefit:
    """The plan whose liability a rule of `own` sees. A moving rate, or a scenario set, is always
    the one simulated."""
    if plan.scenario_set:
        return plan
    if not plan.short_rate or plan._is_layer:
        return own
    if not own.short_rate:
        raise InputError(BLIND_TO_THE_RATE)
    return plan


def lower_method(
    terms: CurrentPolicy, own: DefinedBenefit, plan: DefinedBenefit, dates: int
) -> _core.FundingMethod:
    """The rule keeps the limits of its `own` plan, but on a scenario set only those on its mix."""
    return _lower(terms, own, plan, range(dates), units_under(own, plan)._unit(plan._times(dates)))


def method_in_money(
    terms: CurrentPolicy, plan: DefinedBenefit, dates: range
) -> _core.FundingMethod:
    """Some dates of a rule, for asking what it would pay for a given fund."""
    return _lower(terms, plan, plan, dates, np.ones(len(dates)))


def _lower(
    terms: CurrentPolicy, own: DefinedBenefit, plan: DefinedBenefit, dates: range, units: Array
) -> _core.FundingMethod:
    # The plan that sets the calendar and the limits on the contribution.
    paying = plan if plan.scenario_set else own
    valued, times = units_under(own, plan), np.array(dates, dtype=np.float64) * paying.step
    now, level = valued._project(times), 1 / units
    growing, liability = level * np.exp(paying.growth * times), level * now.liability
    low, high = np.transpose(paying._by_date(times, lambda era: era.limits.contribution))
    least = paying._by_date(times, lambda era: era.limits._least_funding(era.market))
    flows = low * growing, high * growing, least * np.maximum(liability, 1e-300)
    fixed, grows, growth = (
        terms._fixed(times, own.payroll),
        terms.payments == "growing",
        paying.growth,
    )
    if paying._index:
        # A level amount is level in today's prices. The core indexes only payments that grow.
        growth = growth if grows else 0.0
        amounts, growing = fixed[0] * level + fixed[1] * growing, level * np.exp(growth * times)
        fixed, grows = (np.zeros_like(amounts), amounts / growing), True
    columns = (
        *(liability, level * now.normal_cost, now.valuation_rate, *flows),
        *(level, growing, *fixed, own._era_index(times)),
    )
    method = _core.FundingMethod(np.column_stack(columns))
    method.dates_per_valuation = paying.steps_per_year if terms._is_valued_yearly else 1
    method.deficit_years = terms.amortisation_years or 0.0
    method.surplus_years = terms.surplus_years or 0.0
    method.payments_grow, method.growth = grows, growth
    method.layers = existing_payments(valued, terms)
    method.unrecognised = terms._unrecognised
    if terms.smoothing_corridor is not None:
        method.corridor = terms.smoothing_corridor
    method.scheduled_dates = max(len(terms.schedule) * paying.steps_per_year - dates.start, 0)
    method.stays_fixed = terms.contribution is not None
    method.triggers = np.array([trigger.funded for trigger in terms.triggers])
    mixes, order = terms._mixes(own.market.names), plan.market._positions_in(own.market)
    method.mixes = np.array([nearest_weights(mixes, era)[:, order] for era in own._eras])
    method.locks_in = terms.lock_in
    return method
