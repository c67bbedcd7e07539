"""Between lists and named cells, for the formats that have columns."""

from collections.abc import Callable, Iterator
from typing import Any

from rescorer.files.input import Input
from rescorer.formats.base import FormatOptions
from rescorer.formats.columns import Columns
from rescorer.formats.lists import hypotheses_of
from rescorer.formats.tables.names import is_score_name
from rescorer.formats.tables.table import Table
from rescorer.lattice import Failure, Lattice


def list_reader(
    read_table: Callable[[Input, Columns], Table],
) -> Callable[[Input, FormatOptions], Iterator[Lattice | Failure]]:
    def read(file: Input, options: FormatOptions) -> Iterator[Lattice | Failure]:
        from rescorer.formats.tables.utterances import lists_in

        return lists_in(read_table(file, options.columns), options)

    return read


def cells_of(listed: Lattice) -> Iterator[dict[str, Any]]:
    """A list's hypotheses, under names that are read back in the same roles."""
    for hypothesis in hypotheses_of(listed):
        row: dict[str, Any] = {"text": " ".join(hypothesis.words)}
        if listed.costs in ("graph", "lm"):
            row |= {"acoustic_cost": hypothesis.acoustic, f"{listed.costs}_cost": hypothesis.graph}
        else:
            row |= {"score": 0.0 - hypothesis.acoustic, "lm_score": 0.0 - hypothesis.graph}
        for name, cost in hypothesis.extras.items():
            row.setdefault(name, 0.0 - cost if is_score_name(name) else cost)
        yield row
