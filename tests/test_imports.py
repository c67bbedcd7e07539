"""No circle of imports in the package, and no private import in the recipes."""

import ast
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

import pytest

import rescorer

ROOT = Path(__file__).parents[1]


def imports_of(source, package=""):
    """Each imported name in full, also from inside functions and for type checking."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            above = package.rsplit(".", node.level - 1)[0] if node.level else None
            base = ".".join(filter(None, (above, node.module)))
            yield from (f"{base}.{alias.name}" for alias in node.names)


def find_circle(folder):
    files = {
        ".".join(path.relative_to(folder.parent).with_suffix("").parts): path
        for path in folder.rglob("*.py")
    }
    graph = {name.removesuffix(".__init__"): set() for name in files}
    for name, path in files.items():
        for imported in imports_of(path.read_text("utf-8"), name.rpartition(".")[0]):
            module = imported if imported in graph else imported.rpartition(".")[0]
            graph[name.removesuffix(".__init__")] |= {module} & graph.keys()
    try:
        TopologicalSorter(graph).prepare()
    except CycleError as error:
        return error.args[1]
    return None


def private_names(source):
    names = [name for name in imports_of(source) if name.startswith("rescorer.")]
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Attribute) and ast.unparse(node.value) == "rescorer":
            names.append(ast.unparse(node))
        elif isinstance(node, ast.Constant) and str(node.value).startswith("rescorer."):
            names.append(node.value)  # as for `import_module`
    return [name for name in names if name.removeprefix("rescorer.") not in rescorer.__all__]


def test_the_package_has_no_circle():
    assert find_circle(ROOT / "rescorer") is None


@pytest.mark.parametrize(
    "way_back",
    [
        "import pkg.a",
        "from pkg import a",
        "from ..a import name",
        "from pkg import public",
        "def later():\n    from pkg.a import name",
        "if TYPE_CHECKING:\n    from pkg.a import name",
    ],
)
def test_a_circle_is_found(tmp_path, way_back):
    (tmp_path / "pkg/sub").mkdir(parents=True)
    (tmp_path / "pkg/__init__.py").write_text("from pkg.a import public")
    (tmp_path / "pkg/a.py").write_text("from pkg.sub.b import name")
    (tmp_path / "pkg/sub/b.py").write_text("import os")
    assert find_circle(tmp_path / "pkg") is None
    (tmp_path / "pkg/sub/b.py").write_text(way_back)
    assert "pkg.sub.b" in find_circle(tmp_path / "pkg")


@pytest.mark.parametrize("path", sorted(ROOT.glob("recipes/**/*.py")), ids=lambda path: path.name)
def test_a_recipe_uses_only_public_names(path):
    assert private_names(path.read_text("utf-8")) == []


@pytest.mark.parametrize(
    "source",
    [
        "import rescorer.lm.ngram",
        "from rescorer import lm",
        "from rescorer.api.train import train",
        "rescorer.lm.ngram.NgramModel",
        "import_module('rescorer.lm')",
    ],
)
def test_a_private_name_is_found(source):
    assert private_names(f"import rescorer\nrescorer.train()\n{source}")
