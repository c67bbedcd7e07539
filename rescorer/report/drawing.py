"""Draws a small lattice as SVG, for notebooks. It needs no Graphviz."""

from collections import defaultdict
from html import escape
from itertools import accumulate, pairwise

import numpy as np

from rescorer import _core
from rescorer.lattice import Lattice
from rescorer.report.html import printable

MOST_ARCS = 200
_ROW, _LETTER, _GAP, _RADIUS = 34, 8, 44, 5  # pixels


def draw_lattice(lattice: Lattice) -> str | None:
    """States stand in columns by depth, with words between. None if it is empty or too large."""
    if not 0 < lattice.num_arcs <= MOST_ARCS:
        return None
    depth = _core.longest_distance(lattice.first_arc, lattice.target, np.ones(lattice.num_arcs))
    column = (2 * depth).astype(int).tolist()
    ends = list(zip(lattice.source.tolist(), lattice.target.tolist(), strict=True))
    words = [
        printable(w) for w in np.where(lattice.word, lattice.vocabulary.spell(lattice.word), "ε")
    ]

    # An arc keeps a place in each column that it crosses, so that nothing is drawn over it.
    routes = [
        [
            (column[a], -1 - a),
            *((c, arc) for c in range(column[a] + 1, column[b])),
            (column[b], -1 - b),
        ]
        for arc, (a, b) in enumerate(ends)
    ]
    y = _heights(routes)
    widths = [0] * (column[-1] + 1)
    for route, word in zip(routes, words, strict=True):
        widths[route[1][0]] = max(widths[route[1][0]], _LETTER * len(word))
    left = list(accumulate((width + _GAP / 2 for width in widths), initial=_GAP / 2))

    shapes = []
    for arc, route in enumerate(routes):
        curve = f"M{left[route[0][0]]:g} {y[route[0]]:g}"
        for here, there in pairwise(route):
            x, bend = left[there[0]], left[there[0]] - _GAP / 4
            curve += (
                f"C{bend:g} {y[here]:g} {bend:g} {y[there]:g} {x:g} {y[there]:g}h{widths[there[0]]}"
            )
        at = route[1]
        scores = f"acoustic {0 - lattice.acoustic[arc]:.2f}, LM {0 - lattice.graph[arc]:.2f}"
        middle = left[at[0]] + widths[at[0]] / 2
        shapes.append(
            f'<g><title>{scores}</title><path d="{curve}" fill="none" stroke="#888"/>'
            f'<text x="{middle:g}" y="{y[at] - 5:g}">{escape(words[arc])}</text></g>'
        )
    shapes += [
        f'<circle cx="{left[c]:g}" cy="{y[c, -1 - state]:g}" r="{_RADIUS}" fill="#36c"/>'
        for state, c in enumerate(column)
    ]
    top, width = min(y.values()) - _ROW, left[-1]
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width:g}" height="{-2 * top:g}" '
        f'viewBox="0 {top:g} {width:g} {-2 * top:g}" text-anchor="middle" '
        f'style="font: 13px monospace; background: #fff">{"".join(shapes)}</svg>'
    )


def _heights(routes: list[list[tuple[int, int]]]) -> dict[tuple[int, int], float]:
    """Sorts each column by where its places are reached from, which spares most crossings."""
    before: dict[int, dict[tuple[int, int], list[tuple[int, int]]]] = defaultdict(
        lambda: defaultdict(list)
    )
    for route in routes:
        for here, there in pairwise(route):
            before[there[0]][there].append(here)
    y = {routes[0][0]: 0.0}
    for _, places in sorted(before.items()):
        ranked = sorted(
            (sum(y[p] for p in found) / len(found), place) for place, found in places.items()
        )
        y |= {place: _ROW * (row - (len(ranked) - 1) / 2) for row, (_, place) in enumerate(ranked)}
    return y
