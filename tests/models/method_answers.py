"""Each method by name, with the keys that it needs and a function that gives its answer."""

import math
from functools import cache

from key_trials import CURRENT, PATHS, SAVER, SPONSOR, build

import pensionx as px


def decisions(policy):
    """The value and today's decisions."""
    plan = policy.plan
    pay = policy.contribution if "fund" in vars(plan) else policy.consumption
    start = plan._start
    return [pay(start), *policy.holdings(start), policy.value(start) if policy._has_value else 0]


def followed(plan, policy, **options):
    years = 20 if math.isinf(plan.horizon) else None
    return px.simulate(plan, policy, 20, keep="final", threads=1, years=years, **options).mean


def on_grid(plan):
    return px.solve(plan, "grid", points=30, nodes=9, threads=1)


def fitted(plan):
    return px.solve(plan, "fit", threads=1, paths=None if plan.scenario_set else 64)


def under_optimum(plan):
    """The plan's own policy, where some method has one."""
    return (
        on_grid(plan)
        if "objective" not in plan.model_fields_set or "fund" in vars(plan)
        else px.solve(plan)
    )


def saved(plan):
    under_optimum(plan).save("policy.pxp")
    loaded = px.load_policy("policy.pxp")
    assert loaded.plan.model_dump(warnings=False).keys() == plan.model_dump(warnings=False).keys()
    return [*decisions(loaded), followed(loaded.plan, loaded)]


@cache
def first_policy(plan):
    return under_optimum(plan)


def under_one_policy(plan, **options):
    """One policy for all plans, so that only the simulator moves the answer. A warning counts."""
    keys = SPONSOR if "fund" in vars(plan) else SAVER
    policy = first_policy(build(keys, {"horizon": 5}))
    result = px.simulate(plan, policy, 20, threads=1, **options)
    if unused := [text for text in result.warnings if "not applied" in text]:
        raise px.InputError(unused[0])
    return [result.mean, *result.final_fund]


def current(plan):
    keys = {} if plan.current_policy else CURRENT["current_policy"]
    return followed(plan, px.rules.current(plan, **keys))


def linear(plan):
    policy = px.rules.linear(plan, amortisation=0.2, weights=[0.4, 0.5])
    return [*decisions(policy), followed(plan, policy)]


def on_tree(plan):
    return px.tree.solve(plan, px.tree.generate(plan, [2, 1], 4)).value


ENDLESS = {"horizon": math.inf}
EITHER = {
    "grid": ({}, lambda plan: decisions(on_grid(plan))),
    "endless grid": (ENDLESS | {"discount": 0.3}, lambda plan: decisions(on_grid(plan))),
    "hjb": (ENDLESS, lambda plan: decisions(px.solve(plan, "hjb", points=301))),
    "closed form": ({}, lambda plan: decisions(px.solve(plan, "analytic"))),
    "endless closed form": (ENDLESS, lambda plan: decisions(px.solve(plan, "analytic"))),
    "discrete": ({}, lambda plan: decisions(px.analytic.discrete(plan))),
    "simulator": ({}, lambda plan: followed(plan, under_optimum(plan))),
    "replay": ({}, lambda plan: followed(plan, under_optimum(plan), returns=PATHS)),
    "another's policy": ({}, under_one_policy),
    "another's replay": ({}, lambda plan: under_one_policy(plan, returns=PATHS)),
    "policy file": ({}, saved),
}
FOR_SPONSOR = EITHER | {
    "fit": ({}, lambda plan: decisions(fitted(plan))),
    "current rule": ({}, current),
    "linear rule": ({}, linear),
    "clipped rule": ({}, lambda plan: followed(plan, px.rules.clipped(plan, on_grid(plan)))),
}
FOR_SAVER = EITHER | {
    "tree": ({}, on_tree),
    "floor": ({}, lambda plan: decisions(px.guarantees.terminal_floor(plan, 20))),
    "rate guarantee": ({}, lambda plan: decisions(px.guarantees.rate_guarantee(plan, -0.05))),
}
