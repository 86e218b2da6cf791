"""Policy files: a solved policy that travels to another process, language or year."""

import os

from pensionx._checks import brief
from pensionx._core import InputError, policy_file
from pensionx._io.loaded_policy import LoadedPolicy
from pensionx._io.policy_description import describe
from pensionx._io.tabulation import tabulate, tabulation_gap
from pensionx._models.kinds import require_plan
from pensionx._models.plan import Plan
from pensionx._policy.base import Policy


def save_policy(policy: Policy, path: str | os.PathLike[str]) -> None:
    """Write a policy with its plan and its diagnostics, replacing any file in one step."""
    name = _file_name(path)
    policy_file.save(_exported(policy), name)


def load_policy(path: str | os.PathLike[str], *, plan: Plan | None = None) -> LoadedPolicy:
    """Read a policy file. Its decisions need nothing but the file.

    `policy.plan`, which a simulation uses, is rebuilt from the file on first use. Give `plan` if
    that cannot be done: its data files have moved, or it has functions of your own.
    """
    if plan is not None:
        require_plan(plan)
    return LoadedPolicy(policy_file.load(_file_name(path)), os.fspath(path), plan)


def _exported(policy: Policy) -> policy_file.MoneyPolicy:
    if isinstance(policy, LoadedPolicy):
        return policy._native
    rules, terms = tabulate(policy)
    table = LoadedPolicy(policy_file.MoneyPolicy(rules._native, terms), "the table", None)
    terms.description = describe(policy, tabulation_gap(policy, table, terms.horizon))
    return policy_file.MoneyPolicy(rules._native, terms)


def _file_name(path: str | os.PathLike[str]) -> bytes:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path is {brief(path)}; give the name of a file, such as policy.pxp.")
    return os.fsencode(path)
