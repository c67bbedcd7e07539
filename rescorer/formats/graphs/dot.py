"""Draws a lattice in Graphviz's DOT language."""

import numpy as np

from rescorer.formats.graphs.arc_rows import arcs_to_write, format_rows, used_words
from rescorer.lattice import Lattice
from rescorer.text.vocabulary import EPSILON, encode


def _escape(text: str) -> str:
    return text.replace("\\", "\\\\").replace('"', '\\"').replace("&", "&amp;")


def format_dot(lattice: Lattice) -> bytes:
    """An arc shows its word and its costs. A state shows its time, or else its number."""
    text = encode(f'digraph {{\n  label="{_escape(lattice.key)}"\n  rankdir=LR\n')
    arcs = arcs_to_write(lattice)
    if not arcs:
        return text + b"}\n"
    last = int(lattice.target[arcs - 1])
    text += b"  node [shape=circle]\n  %d [shape=doublecircle]\n" % last
    times = lattice.state_times()
    if times is not None:
        text += format_rows(
            '  %d [label="%f"]\n', [np.arange(last + 1), times[: last + 1].round(2)]
        )
    words, word = used_words(lattice)
    columns = [lattice.source, lattice.target, word]
    label = "%w"
    for name, costs in ("a", lattice.acoustic), ("g", lattice.graph):
        if costs.any():
            label += f"\\n{name}=%f"
            columns.append(costs.astype(float).round(2))
    rows = format_rows(
        f'  %d -> %d [label="{label}"]\n',
        [column[:arcs] for column in columns],
        ["ε" if word == EPSILON else _escape(word) for word in words],
    )
    return text + rows + b"}\n"
