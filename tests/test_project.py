"""The package keeps the shape that docs/architecture.md describes."""

import ast
import re
from collections import Counter, defaultdict
from functools import cache
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[1] / "hag_gpu"
MODULES = {
    ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__"): path
    for path in PACKAGE.rglob("*.py")
}
MAX_MODULES_IN_A_ROOM = 18
# A module may import from its own layer and from those before it.
LAYERS = [
    "version",
    "support",
    "parallel",
    "model",
    "kernels",
    "backends",
    "graph",
    "generation",
    "storage",
    "reading",
    "projection",
    "combining",
    "measurement",
    "batching",
    "sweeping",
    "twinning",
    "fitting",
    "inference",
    "detagging",
    "classification",
    "report",
    "__init__",
    "cli",
    "__main__",
]
READING_STAGES = ["sources", "formats", "ids", "columns", "labels", "assembly"]


@cache
def nodes_of(path):
    return list(ast.walk(ast.parse(path.read_text())))


def layer_of(path):
    return path.relative_to(PACKAGE).parts[0].removesuffix(".py")


def imports_of(path):
    for node in nodes_of(path):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, "imports are absolute"
            for alias in node.names:
                submodule = f"{node.module}.{alias.name}"
                yield submodule if submodule in MODULES else node.module


def test_imports_point_one_way_and_rapids_is_never_imported_outright():
    for path in MODULES.values():
        own = LAYERS.index(layer_of(path))
        for name in imports_of(path):
            top, layer, *_ = *name.split("."), "__init__"
            assert top not in ("cupy", "cupyx", "cudf", "cugraph", "pylibcugraph"), path
            assert top != "hag_gpu" or LAYERS.index(layer) <= own, f"{path} imports {name}"


@pytest.mark.parametrize("stage", READING_STAGES)
def test_a_stage_of_reading_imports_no_later_one(stage):
    allowed = {"options", *READING_STAGES[: READING_STAGES.index(stage) + 1]}
    paths = list((PACKAGE / "reading" / stage).rglob("*.py"))
    names = {name for path in paths for name in imports_of(path) if ".reading" in name}
    assert {stage} <= {name.split(".")[2] for name in names} <= allowed


def test_no_modules_import_each_other_even_through_others():
    imports = {name: set(imports_of(path)) for name, path in MODULES.items()}
    order = list(
        TopologicalSorter(imports).static_order()
    )  # It raises an error that shows a cycle.
    assert order.index("hag_gpu.graph.pyg") < order.index("hag_gpu.graph.multigraph")


def test_no_room_is_crowded():
    """A kernel's header and its NumPy reference count as one module."""
    sources = (x for x in PACKAGE.rglob("*") if x.suffix in (".py", ".cuh", ".cpp", ".hpp"))
    modules = {path.with_suffix("") for path in sources if path.stem != "__init__"}
    [(room, count)] = Counter(module.parent for module in modules).most_common(1)
    assert count <= MAX_MODULES_IN_A_ROOM, room


def test_no_layer_uses_the_private_names_of_another():
    defined, used = defaultdict(set), set()
    for path in MODULES.values():
        for node in nodes_of(path):
            if isinstance(node, ast.FunctionDef):
                defined[node.name].add(layer_of(path))
            elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
                defined[node.id].add(layer_of(path))
            elif isinstance(node, ast.Attribute) and ast.unparse(node.value) == "self":
                defined[node.attr].add(layer_of(path))
            elif isinstance(node, ast.Attribute):
                used.add((node.attr, path))
            elif isinstance(node, ast.keyword) and node.arg:
                used.add((node.arg, path))
    is_private = re.compile("_(?!asdict|replace|fields)[a-z]").match  # Those are a named tuple's.
    private = {(name, path) for name, path in used if is_private(name) and defined[name]}
    assert len(private) > 5
    assert not [(name, path) for name, path in private if layer_of(path) not in defined[name]]


def test_only_the_backends_ask_which_backend_it_is():
    asks = re.compile(r"isinstance\([^)]*\w+Backend\b|(backend|engine)\.name (==|!=|in) ")
    askers = {layer_of(path) for path in MODULES.values() if asks.search(path.read_text())}
    assert askers <= {"backends"}


def test_no_two_constants_classes_or_type_aliases_share_a_name():
    homes = defaultdict(set)
    for path in MODULES.values():
        for node in ast.parse(path.read_text()).body:
            if isinstance(node, ast.ClassDef):
                homes[node.name].add(path)
            names = ast.walk(node) if isinstance(node, ast.Assign | ast.AnnAssign) else ()
            for name in names:
                if isinstance(name, ast.Name) and isinstance(name.ctx, ast.Store):
                    homes[name.id].add(path)
    shared = {name for name, paths in homes.items() if name[0].isupper() and len(paths) > 1}
    assert shared == {"T", "SIGNATURE"}  # a type variable, and what each file format is known by
