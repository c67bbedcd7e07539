"""Files made from strings, and what the readers find in them."""

import pytest
from support.brute_force import Arcs

from rescorer.formats.base import FormatOptions
from rescorer.formats.source import open_source
from rescorer.formats.symbols import read_symbols
from rescorer.lattice import Failure


def put(path, content):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def read(location, words=None, known=(), input_format=None, **options):
    """Each utterance by its id."""
    options = FormatOptions(words and read_symbols(words), **options)
    source = open_source([location], options, input_format)
    source.expect(dict.fromkeys(known, ()))
    return {item.key: item for item in source}


def paths(lattice):
    """The words, the acoustic cost and the graph cost of every path, sorted."""
    assert not isinstance(lattice, Failure), lattice.reason
    found = Arcs.of(lattice).paths() if lattice.num_arcs else []
    return sorted((" ".join(path.words), path.acoustic, path.graph) for path in found)


def near(rows, tolerance=1e-4):
    return [
        (words, *(pytest.approx(x, abs=tolerance) for x in costs)) for words, *costs in sorted(rows)
    ]


def only(location, **options):
    (lattice,) = read(location, **options).values()
    return lattice
