"""Write the manual's generated pages: the Python API, the plan keys and the commands."""

import inspect
import json
from pathlib import Path

from typer.main import get_command

import pensionx as px
import surface
from pensionx._inputs.plan_schema import plan_schema
from pensionx._interfaces.cli.app import app
from pensionx._models import methods
from pensionx._models.features import Feature

DOCS = Path(__file__).resolve().parent.parent / "docs"
NOTICE = "<!-- `make docs` writes this page from the code. Do not edit it. -->"

METHODS = {
    "grid": methods.GRID,
    "hjb": methods.HJB,
    "analytic": methods.ANALYTIC,
    "fit": methods.FIT,
    "certify": methods.CERTIFICATE,
    "export": methods.PROBLEM_FILE,
}
MODELS = {
    "DefinedBenefit": (
        "A defined-benefit plan",
        Feature.SPONSOR,
        "plans.md#a-defined-benefit-plan",
    ),
    "DefinedContribution": ("A saver", Feature.SAVER, "savers.md"),
    "WithProfit": ("A with-profit fund", None, "with-profit.md"),
}
#: Where the keys that start in each way are explained, if not on their model's own page. The last
#: match counts.
PAGES = {
    "plans.md#keys-of-every-plan": "model compounding discount horizon steps_per_year name "
    "valuation_date currency money_unit",
    "plans.md#market": "market",
    "plans.md#limits": "limits",
    "plans.md#groups-of-assets": "limits.groups",
    "plans.md#payroll-growth": "payroll_growth",
    "plans.md#changes": "changes",
    "plans.md#cash-flows": "cash_flows valuation_curve normal_cost_schedule",
    "data.md#markets-from-data": "market.assumptions market.correlations market.history "
    "market.scenarios market.distribution market.repair market.fee market.jumps",
    "models.md#losses": "objective",
    "goals.md": "goal years_shown objective.target",
    "smoothing.md": "last_contribution reset_years limits.max_change objective.change_weight",
    "rules.md#the-current-policy": "current_policy payroll",
    "regimes.md": "regime regimes",
    "interest-rates.md": "short_rate yield_curve valuation_spread indexation market.premium "
    "market.duration",
    "scenario-sets.md#the-keys": "scenario_set indexation.collar",
    "scenario-sets.md#trading-costs": "trading_cost weights_today",
    "stress-tests.md#your-own": "stresses",
    "what-if.md#what-ifs": "what_if",
    "life-tables.md": "mortality.table partner.mortality.table",
    "endless-plans.md#discounting-that-is-not-exponential": "discount.rates discount.weights",
    "savers.md": "limits.min_wealth limits.min_benefit limits.min_savings limits.premium_rate",
}
SAVER_PAGES = {
    "savers.md#rules-of-thumb": "current_policy",
    "saver-models.md#mean-variance": "objective",
}
COMMAND_PAGES = {
    "decide": "policy-file.md#asking-a-saved-policy",
    "explain": "what-if.md#why-the-advice-changed",
    "export": "embedding.md#solving-from-c",
    "frontier": "comparisons.md#the-frontier",
    "init": "tutorial.md",
    "library": "embedding.md#getting-the-library",
    "read": "data.md#seeing-what-was-read",
    "run": "reports.md",
    "schema": "embedding.md#a-schema-for-plan-files",
    "serve": "what-if.md#the-live-page",
    "simplify": "rules.md#simple-rules",
    "stress": "stress-tests.md",
    "sweep": "what-if.md#sweeps",
    "validate": "papers.md#validation",
    "what-if": "what-if.md#what-ifs",
}
KINDS = {
    "number": "number",
    "integer": "whole number",
    "boolean": "true or false",
    "string": "text",
    "array": "list",
    "object": "table",
}


def _choices(schema, tables):
    """The schemas that a value may follow, with references and unions opened."""
    if "$ref" in schema:
        yield from _choices(tables[schema["$ref"].rpartition("/")[2]], tables)
    elif "anyOf" in schema and "properties" not in schema:
        for one in schema["anyOf"]:
            yield from _choices(one, tables)
    else:
        yield schema


def _keys(table, tables, prefix=""):
    """Each dotted key, the values that it takes, and whether its table needs it."""
    for name, schema in table["properties"].items():
        if name == "base_market":
            continue
        choices, kinds = list(_choices(schema, tables)), []
        items = [item for one in choices for item in _choices(one.get("items", {}), tables)]
        inners = [one for one in choices + items if "properties" in one]
        for one in choices:
            words = one.get("enum", [one["const"]] if "const" in one else [])
            types = [] if words or "pattern" in one else [one.get("type")]
            kinds += [f'`"{word}"`' for word in words if word is not None]
            kinds += [KINDS[kind] for kind in types if isinstance(kind, str) and kind in KINDS]
        value = ", ".join(dict.fromkeys(kinds))
        if source := next((one for one in inners if "file" in one["properties"]), None):
            value += " with " + ", ".join(f"`{key}`" for key in source["properties"])
        yield prefix + name, value, name in table.get("required", ())
        if not source:
            for inner in inners:
                yield from _keys(inner, tables, f"{prefix}{name}.")


def _within(key, start):
    return key == start or key.startswith(f"{start}.")


def _features(key):
    """The features that name a key, or else those that name a table around it."""
    named = {one for one in Feature if key in one.keys}
    return named or {one for one in Feature if any(_within(key, x) for x in one.keys)}


def _methods(key, model, keys):
    """What takes a key of a model. A table goes by those of the model's `keys` that are in it."""
    features = _features(key) or {
        one for inner in keys if _within(inner, key) for one in _features(inner)
    }
    if model is Feature.SPONSOR and Feature.DISCOUNT_SCHEDULE in features:
        return ""  # The models share the type of `discount`, but a sponsor's plan refuses this.
    names = [
        name
        for name, method in METHODS.items()
        if any(model in case and (features & case or not features) for case in method.cases)
    ]
    return "all" if len(names) == len(METHODS) else ", ".join(names)


def keys_page():
    tables = json.loads(plan_schema())["$defs"]
    lines = [
        "# Every plan key",
        NOTICE,
        "This is an index. Each key links to the page that explains it. A required key is needed "
        "only if its table is given. Wherever a rate or a share is a number, it may also be text "
        'such as `"7%"`.',
        "The last column lists what can take the key: [the four solvers](python.md#policies), "
        "[`certify`](certificates.md), and [`export` for C](embedding.md#solving-from-c). Each "
        "refuses some combinations of keys, and then says why.",
    ]
    for name, (title, model, home) in MODELS.items():
        pages = (PAGES | (SAVER_PAGES if model is Feature.SAVER else {})).items()
        rows = ["| Key | Value | Required | Taken by |", "|---|---|---|---|"]
        listed = list(_keys(tables[name], tables))
        keys = [key for key, _, _ in listed]
        for key, kinds, required in listed:
            found = [page for page, starts in pages if any(_within(key, x) for x in starts.split())]
            taken = _methods(key, model, keys) if model else "`px.with_profit`"
            link = f"[`{key}`]({[home, *found][-1]})"
            row = f"| {link} | {kinds} | {'yes' * required} | {taken} |"
            if taken and row not in rows:
                rows.append(row)
        lines += [f"## {title}", "\n".join(rows)]
    return "\n\n".join(lines) + "\n"


def _class_text(kind):
    lines, attributes, bases = [inspect.getdoc(kind) if kind.__doc__ else ""], [], kind.__mro__[1:]
    if known := next((one for one in bases if one in surface.classes()), None):
        lines.append(f"It has all the members of `{known.__name__}`.")
    rows = []
    for member, what in surface.members(kind).items():
        if inspect.isroutine(what) or isinstance(what, surface.PROPERTY):
            is_method = inspect.isfunction(what) or isinstance(what, classmethod)
            call = surface.signature(getattr(kind, member)) if is_method else ""
            rows.append(f"- `{member}{call}`: {' '.join(inspect.getdoc(what).split())}")
        else:
            attributes.append(f"`{member}`")
    lines += [f"Attributes: {', '.join(attributes)}."] * bool(attributes)
    return [line for line in (*lines, "\n".join(rows)) if line]


def api_page():
    lines = [
        "# The Python API",
        NOTICE,
        "Every public function and class, with its own description. [Python](python.md) shows how "
        "they work together. `px` is `pensionx`.",
    ]
    exports = surface.exports()
    for topic, module in {"": px, **surface.topics()}.items():
        lines += [f"## px.{topic}".rstrip("."), inspect.getdoc(module).split("\n\n")[0]]
        for name, one in exports.items():
            if name.rpartition(".")[0] != topic:
                continue
            lines.append(f"### px.{name}")
            if not inspect.isclass(one) or surface.is_built(one, name):
                lines.append(f"```py\n{name.rpartition('.')[2]}{surface.signature(one)}\n```")
            lines += _class_text(one) if inspect.isclass(one) else [inspect.getdoc(one)]
    lines += ["## Results and tables", "Functions and plans hand these out. You do not build them."]
    for kind, name in sorted(surface.classes().items(), key=lambda item: item[1]):
        if name.startswith("(") and surface.members(kind):
            lines += [f"### {name[1:-1]}", *_class_text(kind)]
    return "\n\n".join(lines) + "\n"


def _option_row(option):
    names = ", ".join(f"`{name}`" for name in (*option.opts, *option.secondary_opts))
    if option.param_type_name == "argument":
        names = f"`{(option.metavar or option.name).strip('[]').upper()}`"
    if option.required:
        default = "required"
    elif option.secondary_opts and option.default is not None:
        default = f"`{(option.opts if option.default else option.secondary_opts)[0]}`"
    else:
        default = "" if option.default is None or option.default is False else option.default
    return f"| {names} | {option.help} | {default} |"


def commands_page():
    lines = [
        "# The commands",
        NOTICE,
        "`pensionx --help` lists the commands, and `pensionx --version` prints the release. "
        "[Output for programs](json.md) has their exit codes and their JSON.",
    ]
    for name, command in get_command(app).commands.items():
        rows = ["| Argument | Meaning | Default |", "|---|---|---|"]
        rows += [_option_row(option) for option in command.params]
        lines += [f"## pensionx {name}", f"{command.help} [Read more]({COMMAND_PAGES[name]})."]
        lines += ["\n".join(rows)] * bool(command.params)
    return "\n\n".join(lines) + "\n"


GENERATED = {"api.md": api_page, "keys.md": keys_page, "command-line.md": commands_page}

if __name__ == "__main__":
    for name, write in GENERATED.items():
        (DOCS / name).write_text(write(), encoding="utf-8")
