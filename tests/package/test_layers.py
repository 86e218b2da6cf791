"""The package's shape: imports go one way, and the heavy ones wait until they are needed."""

import ast
import graphlib
import subprocess
import sys
from pathlib import Path

from pensionx._models import protocols
from pensionx._models.plan import Plan

PACKAGE = Path(__file__).parents[2] / "python" / "pensionx"

#: A module imports only from its own layer and those before it.
LAYERS = [
    ("_version", "_core", "_base"),
    ("core", "_inputs.tables"),
    ("_models",),
    ("data", "_inputs", "_methods.policy"),
    ("stationary", "hjb"),
    ("analytic",),
    ("guarantees",),
    ("_methods.solvers",),
    ("costs", "rules", "savers", "tree", "with_profit"),
    ("_methods",),
    ("_results.simulation",),
    ("_results.risk",),
    ("_results", "charts"),
    ("_interfaces.files", "_interfaces.report.render"),
    ("_interfaces.report",),
    ("_interfaces.sweep",),
    ("_interfaces", "__main__"),
]
RANK = {name: rank for rank, names in enumerate(LAYERS) for name in names}


def rank(name):
    return RANK[name] if name in RANK or "." not in name else rank(name.rpartition(".")[0])


def imported(node):
    """The parts of the package that some code imports when it runs, inside functions too."""
    if isinstance(node, ast.ImportFrom) and node.module.split(".")[0] == "pensionx":
        yield from (f"{node.module}.{alias.name}".partition(".")[2] for alias in node.names)
    elif not (isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"):
        for child in ast.iter_child_nodes(node):
            yield from imported(child)


def test_imports_go_one_way():
    upwards = [
        (own, name)
        for file in PACKAGE.rglob("*.py")
        if (own := ".".join(file.relative_to(PACKAGE).with_suffix("").parts)) != "__init__"
        for name in imported(ast.parse(file.read_text()))
        if rank(name) > rank(own)
    ]
    assert upwards == []


def module_graph():
    """What each module imports anywhere: inside functions, and for annotations too."""
    files = {
        ".".join(file.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(
            ".__init__"
        ): file
        for file in PACKAGE.rglob("*.py")
    }
    graph = {}
    for module, file in files.items():
        nodes = (node for node in ast.walk(ast.parse(file.read_text())))
        graph[module] = {
            inner if (inner := f"{node.module}.{alias.name}") in files else node.module
            for node in nodes
            if isinstance(node, ast.ImportFrom)
            for alias in node.names
            if alias.name != "_core"
        } & files.keys()
    return graph


def test_no_modules_import_each_other_in_a_circle():
    graph = module_graph()
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(graph)


def test_the_shared_layers_know_no_model():
    shared = [
        *(
            f"_methods.policy.{name}"
            for name in ("base", "decider", "diagnostics", "formula", "table")
        ),
        *(f"_methods.policy.{name}" for name in ("saving", "tabulation")),
        *(f"_results.simulation.{name}" for name in ("by_fund", "replay", "result", "simulate")),
        *(f"_interfaces.report.{name}" for name in ("report", "solved", "summary", "prose")),
        *("_results.advice.base", "_results.advice.decision"),
        *("_methods.solvers.grid", "_methods.solvers.grid_problem"),
        *("_interfaces.files.policy_file", "charts._paths"),
    ]
    graph = module_graph()
    for module in shared:
        assert not [name for name in graph[f"pensionx.{module}"] if ".defined_" in name], module


def test_other_layers_ask_a_plan_only_what_is_declared():
    asked = {
        node.attr
        for file in PACKAGE.rglob("*.py")
        if "_models" not in file.parts
        for node in ast.walk(ast.parse(file.read_text()))
        if isinstance(node, ast.Attribute) and node.attr.startswith("_")
        if ast.unparse(node.value).endswith(("plan", "sponsor", "saver"))
    }
    own = {*dir(protocols.SPONSOR_MODEL), *dir(protocols.SAVER_MODEL)}
    declared = {*dir(Plan), *Plan.__annotations__, *dir(protocols.Sponsor), *dir(protocols.Saver)}
    assert asked & own - declared == set()


def test_solving_and_simulating_load_no_heavy_library():
    script = (
        "import sys, pensionx as px, plans; px.simulate(plans.capped(), px.solve(plans.capped()));"
        "print(*{'scipy', 'matplotlib', 'pandas', 'jinja2', 'typer', 'dask'} & set(sys.modules))"
    )
    loaded = subprocess.check_output([sys.executable, "-c", script], cwd=Path(__file__).parents[1])
    assert loaded.split() == []
