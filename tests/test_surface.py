"""What is public stays as it is: tests/data/surface.txt lists it."""

import pkgutil
import re
import shlex
from pathlib import Path

import pytest
from support.surface import surface, visible_commands

import rescorer

COMMANDS = dict(visible_commands())


def test_the_public_surface_is_the_pinned_one():
    """A line may be added; see support/surface.py. One that goes or changes breaks a promise."""
    pinned = (Path(__file__).parent / "data" / "surface.txt").read_text("utf-8")
    assert surface().splitlines() == pinned.splitlines()


@pytest.mark.parametrize("name", COMMANDS)
def test_the_help_has_an_example_that_the_command_accepts(cli, name):
    done = cli(*name.split()[1:], "--help")
    assert done.status == 0 and "Example:" in done.out
    text = done.out.partition("Example:")[2].replace("\\\n", " ")
    examples = re.findall(rf"^ +({name}\b[^|>\n]*)", text, re.M)
    assert examples
    for example in examples:
        found = max((known for known in COMMANDS if f"{example} ".startswith(f"{known} ")), key=len)
        COMMANDS[found].make_context(found, shlex.split(example.removeprefix(found)))


def test_every_command_has_its_function():
    for name in COMMANDS:
        if name.count(" ") == 1:
            assert name.split()[1] in rescorer.__all__


def test_no_module_hides_a_public_name():
    """Importing `rescorer.wer`, the module, would replace `rescorer.wer`, the function."""
    modules = {module.name for module in pkgutil.iter_modules(rescorer.__path__)}
    assert "lattice" in modules and modules.isdisjoint(rescorer.__all__)
