"""Only text/ knows of case and punctuation."""

import ast
from pathlib import Path

import rescorer

PACKAGE = Path(rescorer.__file__).parent
RULES = {
    "lower", "upper", "casefold", "swapcase", "capitalize", "title", "islower", "isupper",
    "istitle", "category", "punctuation",
}  # fmt: skip
# These change the case of a file's suffix or of a name in the help, never of a word.
NAMES = {"files/input.py", "files/output.py", "formats/folders.py", "cli/signatures.py"}


def test_no_other_module_has_a_rule():
    found = {
        path.relative_to(PACKAGE).as_posix()
        for path in PACKAGE.rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(node, ast.Attribute) and node.attr in RULES
    }
    assert {name for name in found if not name.startswith("text/")} == NAMES
