"""A JSON Schema for plan files, made from the models so that it cannot fall behind them."""

import json
from typing import Any

from pydantic.json_schema import GenerateJsonSchema, JsonSchemaValue, models_json_schema

from pensionx._io.plan_file import MODELS
from pensionx._models import fields, schedule
from pensionx._models.base import Table
from pensionx._models.with_profit import WithProfit

_MODELS: dict[str, type[Table]] = {**MODELS, "with-profit": WithProfit}
_PERCENTAGE = {"type": "string", "pattern": f"^{fields._PERCENT.pattern}$"}

#: What each check of a number says in a schema's words.
_BOUNDS: dict[object, dict[str, float]] = {
    fields._not_negative: {"minimum": 0},
    fields._positive: {"exclusiveMinimum": 0},
    fields._not_a_percentage: {"exclusiveMaximum": 1},
    fields._ordered_pair: {"minItems": 2, "maxItems": 2},
}


class _PlanSchema(GenerateJsonSchema):
    """Describes what the validators take, which is more than the types that they give."""

    def function_before_schema(self, schema: Any) -> JsonSchemaValue:
        inner, check = super().function_before_schema(schema), schema["function"]["function"]
        if check is fields._to_float:
            return {"anyOf": [inner, _PERCENTAGE]}
        if check is fields._to_tuple:
            return {"anyOf": [inner, inner.get("items", {})]}
        return {**inner, "minimum": 1} if check is fields._whole else inner

    def function_after_schema(self, schema: Any) -> JsonSchemaValue:
        bounds = _BOUNDS.get(schema["function"]["function"], {})
        return {**super().function_after_schema(schema), **bounds}

    def function_wrap_schema(self, schema: Any) -> JsonSchemaValue:
        inner = super().function_wrap_schema(schema)
        if schema["function"]["function"] is schedule._number_or_schedule:
            return {"anyOf": [inner, {"type": "array", "items": {"type": "number"}}]}
        return self._with_percentages(inner)

    def _with_percentages(self, choice: JsonSchemaValue) -> JsonSchemaValue:
        """A validator that chooses between a number and a table reads the number itself."""
        if {"type": "number"} in choice.get("anyOf", ()):
            return {**choice, "anyOf": [*choice["anyOf"], _PERCENTAGE]}
        return choice

    def default_schema(self, schema: Any) -> JsonSchemaValue:
        """Many defaults only hold a place for a derived value, or are infinite."""
        return self.generate_inner(schema["schema"])

    def handle_invalid_for_json_schema(self, schema: Any, error_info: str) -> JsonSchemaValue:
        """An object that only Python can give."""
        return {"not": {}}


def plan_schema() -> str:
    """The schema as JSON text. It checks keys and kinds of value, but not how keys go together."""
    references, definitions = models_json_schema(
        [(model, "validation") for model in _MODELS.values()], schema_generator=_PlanSchema
    )
    schema = {
        "$schema": _PlanSchema.schema_dialect,
        "title": "A pensionx plan",
        "type": "object",
        "required": ["model", "compounding"],
        "properties": {"model": {"enum": list(_MODELS)}},
        "allOf": [
            {
                "if": {"required": ["model"], "properties": {"model": {"const": name}}},
                "then": references[model, "validation"],
            }
            for name, model in _MODELS.items()
        ],
        **definitions,
    }
    return json.dumps(schema, indent=2, allow_nan=False) + "\n"
