"""The policy that `run --policy` judges."""

from pathlib import Path

from pensionx._core import InputError
from pensionx._inputs.messages import in_file
from pensionx._inputs.plan_file import Model, load_plan
from pensionx._interfaces.files.policy_file import load_policy
from pensionx._methods.solvers.solve import solve
from pensionx._models.kinds import require_funding
from pensionx._results.advice.base import Settings
from pensionx._results.advice.given import Given


def given_policy(file: Path, plan: Model, settings: Settings) -> Given:
    """A plan file is solved, with the run's options."""
    if not getattr(plan, "scenario_set", None):
        raise InputError("--policy needs a plan with a [scenario_set], on which to judge it.")
    if file.suffix.lower() != ".toml":
        if any(value not in (None, "auto") for value in settings.options.values()):
            raise InputError("A policy file is not solved again. Remove the options of the solver.")
        return Given(load_policy(file), file.name)
    own = load_plan(file)
    with in_file(file), settings.watch("Solving") as progress:
        keys = {"threads": settings.threads, "progress": progress, **settings.options}
        return Given(solve(require_funding(own), **keys), file.name)
