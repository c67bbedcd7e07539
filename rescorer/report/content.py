"""What a command hands over to have a report written."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from rescorer.evaluate.error_rate import ErrorRate
from rescorer.evaluate.result import GridPoint, Result
from rescorer.evaluate.significance import Comparison
from rescorer.text.normalizer import Normalizer


@dataclass(frozen=True)
class MethodRow:
    name: str
    dev_wer: float | None = None
    counts: ErrorRate | None = None  # on the test set
    comparison: Comparison | None = None  # with the first pass as A
    chosen: bool = False


@dataclass(frozen=True)
class Report:
    result: Result  # with its baseline
    references: Mapping[str, Sequence[str]] = field(default_factory=dict)  # normalised
    normalize: Normalizer = field(default_factory=Normalizer)
    recordings: Mapping[str, str] = field(default_factory=dict)
    methods: Sequence[MethodRow] = ()
    grid: Sequence[GridPoint] | None = None  # default: the result's
    grid_label: str = ""  # the set that the grid was scored on, such as "the dev set"
    notes: Sequence[str] = ()  # warnings, shown first
    details: Mapping[str, str] = field(default_factory=dict)  # what the system is
