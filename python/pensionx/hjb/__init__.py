"""Value functions of your own, for `method="hjb"` to fit."""

from pensionx.hjb._form import Form

__all__ = ["Form"]
