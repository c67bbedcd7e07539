"""What is kept of each utterance of a run."""

from dataclasses import dataclass

from rescorer.evaluate.error_rate import ErrorRate
from rescorer.lattice import Lattice
from rescorer.support.arrays import Ints


@dataclass(eq=False)
class Decoded:
    """One utterance's hypotheses over a grid."""

    texts: str  # the distinct hypotheses, one a line
    choice: Ints  # which each grid point takes
    errors: Ints | None  # of each distinct hypothesis, as `count_lines` gives them

    def text(self, point: int) -> str:
        return self.texts.split("\n")[self.choice[point]]


@dataclass(eq=False)
class Outcome:
    """All that is kept of an utterance. `lattice` is there only until it is written."""

    key: str
    archive: int
    decoded: Decoded | None = None
    baseline: Decoded | None = None
    oracle: ErrorRate | None = None
    failure: str | None = None
    lattice: Lattice | None = None
    approximate: bool = False
    arcs: tuple[int, int, int] = (0, 0, 0)  # with a word; unknown to the new model; to the old
    has_choice: bool = False  # whether the input has more than one path
    is_unaligned: bool = False  # whether it was too large for the oracle
