"""What each model calls its fund, its decision and its outcome."""

from typing import NamedTuple


class Naming(NamedTuple):
    """The first four are keys of results and names of attributes; the rest are for people."""

    fund: str
    payment: str
    outcome: str
    #: What decisions are tabulated against.
    state: str
    owner: str
    verb: str
    payment_label: str
    state_label: str


SPONSOR = Naming(
    fund="fund",
    payment="contribution",
    outcome="loss",
    state="funded_ratio",
    owner="A defined-benefit",
    verb="Contribute",
    payment_label="Contribution",
    state_label="Funded ratio",
)
SAVER = Naming(
    fund="wealth",
    payment="consumption",
    outcome="utility",
    state="wealth",
    owner="A saver's",
    verb="Consume",
    payment_label="Spending",
    state_label="Savings",
)

#: Who of a couple may be alive. A policy has a state layer for each, in this order.
ALIVE = "both", "saver", "partner"
