"""Which report each model has."""

from importlib import import_module
from typing import Any

_REPORTS = {
    "defined-benefit": ("sponsor.report", "SponsorReport"),
    "defined-contribution": ("saver.report", "SaverReport"),
    "with-profit": ("with_profit.report", "WithProfitReport"),
}


def report_class(model: str) -> Any:
    """A `Report` that is built from a plan and a `Request`, and can `check` them first."""
    module, name = _REPORTS[model]
    return getattr(import_module(f"{__package__}.{module}"), name)
