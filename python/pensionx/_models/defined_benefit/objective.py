"""What a defined-benefit sponsor minimises."""

from dataclasses import fields
from functools import cache
from typing import Annotated, Any, Self

from pydantic import (
    PlainValidator,
    SerializerFunctionWrapHandler,
    model_serializer,
    model_validator,
)

from pensionx._base.checks import suggestion
from pensionx._models.base import KeyedError
from pensionx._models.defined_benefit.goal import Journey, Target, target_at
from pensionx._models.defined_benefit.losses import exponential, hyperbolic, power, quadratic
from pensionx._models.defined_benefit.losses.base import LossRate
from pensionx._models.defined_benefit.losses.custom import CustomLoss, UserLoss
from pensionx._models.fields import BadValueError, NotNegative


@cache
def named_losses() -> dict[str, type[LossRate]]:
    """The losses by name: those whose keys `Objective` inherits."""
    bases = reversed(Objective.__mro__)
    return {loss.name: loss for keys in bases for loss in vars(keys).get("_losses", ())}


def _name_or_functions(value: Any) -> str | CustomLoss:
    if isinstance(value, CustomLoss) or (isinstance(value, str) and value in named_losses()):
        return value
    if callable(value):
        return CustomLoss(value)
    raise BadValueError(f".{suggestion(value, list(named_losses()))}")


class Objective(
    hyperbolic.HyperbolicKeys,
    exponential.ExponentialKeys,
    power.PowerKeys,
    quadratic.QuadraticKeys,
):
    """A loss rate, and terminal_weight * gap^2 at the horizon.

    "quadratic" is k (C - NC + cross_weight (F - AL))^2 + s gap^2, with k the `contribution_weight`,
    s the `solvency_weight` (1 - k by default), and the gap AL - F. Under "shortfall" only a
    positive gap counts. "power", "exponential" and "hyperbolic" are from Cairns (2000), and a
    `CustomLoss` is your own; with those, the terminal gap counts only if positive.

    A change D in the contribution, after y years without one, adds change_weight D^2 / y.

    With a `target`, the gap is measured from that share of the liability.
    """

    loss: Annotated[
        str | CustomLoss, PlainValidator(_name_or_functions, json_schema_input_type=str)
    ] = "quadratic"
    terminal_weight: NotNegative = 0.0
    change_weight: NotNegative = 0.0
    target: Target = 1.0

    @property
    def _kind(self) -> type[LossRate]:
        return named_losses()[self.loss] if isinstance(self.loss, str) else UserLoss

    @property
    def _is_quadratic_family(self) -> bool:
        """Whether the loss scales with the square of money, as a growing liability needs."""
        return issubclass(self._kind, quadratic.QuadraticLoss)

    @property
    def _has_own_weights(self) -> bool:
        usual = not self.cross_weight and self.solvency_weight == 1 - self.contribution_weight
        return self._is_quadratic_family and not usual

    @property
    def _own_keys(self) -> list[str]:
        kind: Any = self._kind
        own = [field.name for field in fields(kind) if field.name in type(self).model_fields]
        has_gap = any(field.name == "liability" for field in fields(kind))
        return ["loss", *own, "terminal_weight", "change_weight", *(["target"] if has_gap else [])]

    def _loss(self, normal_cost: float, liability: float) -> LossRate:
        kind: Any = self._kind
        known = {
            **vars(self),
            "normal_cost": normal_cost,
            "liability": liability * float(target_at(self.target, 0.0)),
        }
        loss: LossRate = kind(**{field.name: known[field.name] for field in fields(kind)})
        return loss

    @model_serializer(mode="wrap")
    def _only_own_keys(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        keys = dump(self)
        return {key: keys[key] for key in self._own_keys if key in keys}

    @model_validator(mode="after")
    def _check(self) -> Self:
        name = f'the "{self.loss}" loss' if isinstance(self.loss, str) else "a custom loss"
        for key in sorted(self.model_fields_set.difference(self._own_keys)):
            raise KeyedError(key, f"does not apply to {name}. Remove it.")
        for key in self._kind.needs:
            if key not in self.model_fields_set:
                hint = ", such as 0.98" if key == "contribution_weight" else ""
                raise KeyedError(key, f"is missing. Give it for {name}{hint}.")
        if isinstance(self.target, Journey) and not self._is_quadratic_family:
            raise KeyedError("target", f"cannot change by year under {name}. Give one number.")
        return self
