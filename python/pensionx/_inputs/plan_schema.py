"""A JSON Schema for plan files, made from the models so that it cannot fall behind them."""

import json
from typing import Any

from pydantic.json_schema import GenerateJsonSchema, JsonSchemaValue, models_json_schema

from pensionx._inputs.plan_file import MODELS
from pensionx._models import discount, fields, labels, schedule
from pensionx._models.defined_benefit import current_policy, goal, payroll
from pensionx._models.defined_benefit.scenario_set.source import as_sources
from pensionx._models.market import sources as market_sources
from pensionx._models.mortality import sources as life_table_sources

_PERCENTAGE = {"type": "string", "pattern": f"^{fields._PERCENT.pattern}$"}

#: What each check of a number says in a schema's words.
_BOUNDS: dict[object, dict[str, float]] = {
    fields._not_negative: {"minimum": 0},
    fields._positive: {"exclusiveMinimum": 0},
    fields._not_a_percentage: {"exclusiveMaximum": 1},
    fields._whole: {"minimum": 1},
    fields._ordered_pair: {"minItems": 2, "maxItems": 2},
}

_FRACTION = {"anyOf": [{"type": "number"}, _PERCENTAGE]}
_AMOUNTS = {"type": "array", "items": {"type": "number"}}

#: What a validator takes besides the type that it gives.
_SHORTHANDS: dict[object, list[JsonSchemaValue]] = {
    fields._to_float: [_PERCENTAGE],
    discount._one_or_several: [_PERCENTAGE],
    labels._unit: [{"type": "string"}],
    schedule._number_or_schedule: [_AMOUNTS],
    goal._ratio_or_journey: [_PERCENTAGE, {"type": "array", "items": _FRACTION}],
    life_table_sources._keys_of_improvement: [_FRACTION],
    market_sources._keys_of_returns: [{"type": "array"}],
    current_policy._listed_or_named: [
        _FRACTION,
        {"type": ["array", "object"], "items": _FRACTION, "additionalProperties": _FRACTION},
    ],
}


def _as_taken(given: JsonSchemaValue, validator: Any) -> JsonSchemaValue:
    function = validator["function"]["function"]
    if function in (fields.Listed.func, fields.ListedTables.func, as_sources):
        return {"anyOf": [given, given.get("items", {})]}
    if function.__name__ == "by_name":
        item = given["anyOf"][1]
        entry = {"anyOf": [item, {"type": "object", "additionalProperties": _FRACTION}]}
        return {"anyOf": [given, {"type": "object", "additionalProperties": entry}]}
    if function in _SHORTHANDS:
        return {"anyOf": [given, *_SHORTHANDS[function]]}
    return {**given, **_BOUNDS.get(function, {})}


def _add_respelt_keys(tables: dict[str, Any]) -> None:
    """Two tables move a key to another name before they check it."""
    plan = tables["DefinedBenefit"]["properties"]
    plan["normal_cost"] = {"anyOf": [plan["normal_cost"], _AMOUNTS, plan["normal_cost_schedule"]]}
    tables["DefinedBenefit"]["oneOf"] = [{"required": [aim]} for aim in ("objective", "goal")]
    policy, spellings = tables["CurrentPolicy"], ("amortisation_years", "amortization_years")
    policy["properties"][spellings[1]] = policy["properties"][spellings[0]]
    policy["anyOf"] = [{"required": [key]} for key in (*spellings, "contribution", "schedule")]
    policy["not"] = {"required": list(spellings)}


def _allow_shares_of_payroll(tables: dict[str, Any]) -> None:
    """They are turned into money before they are checked."""
    plan, with_share = tables["DefinedBenefit"], {"type": "array", "items": _FRACTION}
    for *table, key in payroll.SHARE_KEYS:
        keys = (tables["Limits"] if table else plan)["properties"]
        share = (
            with_share | {"minItems": 2, "maxItems": 2} if key == "contribution" else _PERCENTAGE
        )
        keys[key] = {"anyOf": [keys[key], share]}


def _allow_incomplete_markets(tables: dict[str, Any]) -> None:
    """Regimes, a short rate and a scenario set supply what [market] lacks."""
    market = tables["Market"]
    market["properties"]["premium"] = market["properties"]["mean"]
    whole = {"required": ["market"], "properties": {"market": {"required": market.pop("required")}}}
    for name in ("DefinedBenefit", "DefinedContribution"):
        tables[name]["required"].remove("market")
        tables[name]["anyOf"] = [whole, {"required": ["regimes"]}, {"required": ["short_rate"]}]
    sponsor, on_set = tables["DefinedBenefit"], {"required": ["scenario_set"]}
    sponsor["anyOf"].append(on_set)
    sponsor["required"].remove("horizon")
    sponsor["allOf"] = [{"anyOf": [{"required": ["horizon"]}, on_set]}]
    tables["WithProfit"]["allOf"] = [whole]


class _PlanSchema(GenerateJsonSchema):
    """Describes what the validators take, which is more than the types that they give."""

    def function_before_schema(self, schema: Any) -> JsonSchemaValue:
        return _as_taken(super().function_before_schema(schema), schema)

    def function_after_schema(self, schema: Any) -> JsonSchemaValue:
        return _as_taken(super().function_after_schema(schema), schema)

    def function_wrap_schema(self, schema: Any) -> JsonSchemaValue:
        return _as_taken(super().function_wrap_schema(schema), schema)

    def default_schema(self, schema: Any) -> JsonSchemaValue:
        """Many defaults only hold a place for a derived value, or are infinite."""
        return self.generate_inner(schema["schema"])

    def handle_invalid_for_json_schema(self, schema: Any, error_info: str) -> JsonSchemaValue:
        """An object that only Python can give."""
        return {"not": {}}


def plan_schema() -> str:
    """The schema as JSON text. It checks keys and kinds of value, but not how keys go together."""
    references, definitions = models_json_schema(
        [(model, "validation") for model in MODELS.values()], schema_generator=_PlanSchema
    )
    _add_respelt_keys(definitions["$defs"])
    _allow_shares_of_payroll(definitions["$defs"])
    _allow_incomplete_markets(definitions["$defs"])
    schema = {
        "$schema": _PlanSchema.schema_dialect,
        "title": "A pensionx plan",
        "type": "object",
        "required": ["model", "compounding"],
        "properties": {"model": {"enum": list(MODELS)}},
        "allOf": [
            {
                "if": {"required": ["model"], "properties": {"model": {"const": name}}},
                "then": references[model, "validation"],
            }
            for name, model in MODELS.items()
        ],
        **definitions,
    }
    return json.dumps(schema, indent=2, allow_nan=False) + "\n"
