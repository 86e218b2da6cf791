"""The package's shape: imports go one way, and the heavy ones wait until they are needed."""

import ast
import graphlib
import subprocess
import sys
from pathlib import Path

PACKAGE = Path(__file__).parents[2] / "python" / "pensionx"

#: A module imports only from its own layer and those before it.
LAYERS = [
    ("_version", "_core", "_checks", "_defaults", "_files", "_naming", "_text", "_style"),
    ("core", "_tables"),
    ("_models",),
    ("data", "_policy"),
    ("stationary", "hjb"),
    ("analytic",),
    ("guarantees",),
    ("_solvers",),
    ("costs", "rules", "savers", "tree", "with_profit"),
    ("_certificate",),
    ("_simulation",),
    ("_risk",),
    ("_io", "charts"),
    ("_report",),
    ("_sweep", "_validation"),
    ("_cli", "__main__"),
]
RANK = {name: rank for rank, names in enumerate(LAYERS) for name in names}


def imported(node):
    """The parts of the package that some code imports when it runs, inside functions too."""
    if isinstance(node, ast.ImportFrom) and node.module == "pensionx":
        yield from (alias.name for alias in node.names)
    elif isinstance(node, ast.ImportFrom) and node.module.startswith("pensionx."):
        yield node.module.split(".")[1]
    elif not (isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"):
        for child in ast.iter_child_nodes(node):
            yield from imported(child)


def test_imports_go_one_way():
    upwards = [
        (str(file.relative_to(PACKAGE)), name)
        for file in PACKAGE.rglob("*.py")
        if (own := file.relative_to(PACKAGE).parts[0].removesuffix(".py")) != "__init__"
        for name in imported(ast.parse(file.read_text()))
        if RANK[name] > RANK[own]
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
        *(f"_policy.{name}" for name in ("base", "decider", "diagnostics", "formula", "table")),
        *(f"_policy.{name}" for name in ("saving", "tabulation")),
        *(f"_simulation.{name}" for name in ("by_fund", "replay", "result", "simulate")),
        *(f"_report.{name}" for name in ("report", "solved", "summary", "prose")),
        *("_solvers.grid", "_solvers.grid_problem", "_io.policy_file", "charts._paths"),
    ]
    graph = module_graph()
    for module in shared:
        assert not [name for name in graph[f"pensionx.{module}"] if ".defined_" in name], module


def test_solving_and_simulating_load_no_heavy_library():
    script = (
        "import sys, pensionx as px, plans; px.simulate(plans.capped(), px.solve(plans.capped()));"
        "print(*{'scipy', 'matplotlib', 'pandas', 'jinja2', 'typer', 'dask'} & set(sys.modules))"
    )
    loaded = subprocess.check_output([sys.executable, "-c", script], cwd=Path(__file__).parents[1])
    assert loaded.split() == []
