"""The named columns of N-best lists in JSON, TSV and CSV, and what each means."""

import math
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from rescorer.files.input import Input
from rescorer.formats.lists import Hypothesis, hypotheses_of, list_of
from rescorer.lattice import Costs, Failure, Lattice
from rescorer.support.errors import RescorerError, input_error, log
from rescorer.text.case import caseless
from rescorer.text.numbers import parse_number
from rescorer.text.sentences import words_of

Row = Mapping[str, Any]
Place = int | str | None

# Names for each role, the most telling first. Case, spaces, dashes and underscores do not count.
_ROLES = {
    "id": "uttid utteranceid utt uid segmentid key id utterance segment audiofilepath audiopath "
    "filename file wav audio path name",
    "text": "hypothesis hyp hyptext predtext rectext prediction pred predicted text "
    "transcript transcription words sentence",
    "reference": "reference ref reftext groundtruth truth target text transcript transcription "
    "words sentence",
    "prose": "content body paragraph caption",  # only as text to learn from
    "rank": "rank hyprank nbest n",
    "acoustic": "acousticcost amcost accost acousticscore amscore acscore acoustic am ac",
    "total": "score cost totalscore totalcost asrscore logprob logprobability loglikelihood "
    "avglogprob confidence probability prob",
    "graph": "graphcost graph lmcost lmscore lmlogprob languagescore lm",
}
_UNSIGNED = ("acoustic", "am", "ac", "graph", "lm")
_PROBABILITIES = ("confidence", "probability", "prob")


@lru_cache(maxsize=1024)
def plain_name(name: str) -> str:
    return re.sub(r"[\W_]+", "", caseless(name))


def find_column(names: Iterable[str], role: str) -> str | None:
    spelt = {plain_name(name): name for name in reversed(list(names))}
    return next((spelt[name] for name in _ROLES[role].split() if name in spelt), None)


def is_score_name(name: str) -> bool:
    """Whether higher is better in a column of this name. In any other, lower is."""
    return plain_name(name).endswith(("score", "prob", "probability", "likelihood", "confidence"))


def words_in(value: Any) -> list[str] | None:
    """The words of a text, or of a list of words. None for anything else."""
    if isinstance(value, (list, tuple)):
        parts = [part.get("word") if isinstance(part, Mapping) else part for part in value]
        value = " ".join(parts) if all(isinstance(part, str) for part in parts) else None  # type: ignore[arg-type]
    return words_of(value, "text") if isinstance(value, str) else None


@dataclass(frozen=True)
class Layout:
    """How one file's rows become hypotheses."""

    file_name: str
    text: str
    rank: str | None
    acoustic: str | None
    graph: str | None
    to_cost: Mapping[str, Callable[[float], float]]  # for those two and for the extras
    costs: Costs
    decimal: str

    @classmethod
    def of(cls, file_name: str, sample: Sequence[Row], decimal: str = "") -> "Layout":
        names = list(sample[0])
        key, text, rank, acoustic, total, graph = (
            find_column(names, role)
            for role in ("id", "text", "rank", "acoustic", "total", "graph")
        )
        if text is None:
            cause = f"none of the fields {names[:10]} holds the hypothesis"
            raise input_error(file_name, None, cause, "Name that field `text`")

        def values(name: str) -> list[float | None]:
            return [parse_number(row.get(name), decimal) for row in sample]

        def signs(name: str) -> set[float]:
            return {math.copysign(1, value) for value in values(name) if value}

        main = [name for name in (graph, acoustic or total) if name]
        extras = [
            name
            for name in names
            if name not in (key, text, rank, *main, find_column(names, "reference"))
            and plain_name(name)
            and not re.fullmatch(r"unnamed\d+|index", plain_name(name))
            and all(value is not None and math.isfinite(value) for value in values(name))
        ]
        to_cost = {name: _negated if is_score_name(name) else float for name in (*main, *extras)}
        for name in main:
            if plain_name(name) in _PROBABILITIES and all(0 <= (v or 0) <= 1 for v in values(name)):
                to_cost[name] = lambda value: -math.log(max(value, 1e-10))
            elif plain_name(name) in _UNSIGNED:
                # A log probability is never positive, so the LM's column tells for both.
                sign = (
                    signs(graph) if graph in main and plain_name(graph or "") in _UNSIGNED else None
                ) or signs(name)
                if len(sign) > 1:
                    cause = f"the column {name!r} could hold costs or scores"
                    remedy = f"Name it {name}_cost if lower is better, or {name}_score if higher is"
                    raise input_error(file_name, None, cause, remedy)
                to_cost[name] = _negated if sign == {-1} else float
                log.info(
                    "%s: %s is read as a %s.", file_name, name, "score" if sign == {-1} else "cost"
                )
        costs: Costs = "lm" if acoustic and graph else "score"
        if graph and plain_name(graph).startswith("graph"):
            costs = "graph"
        return cls(file_name, text, rank, acoustic or total, graph, to_cost, costs, decimal)

    def _number(self, place: Place, row: Row, name: str) -> float:
        value = parse_number(row.get(name), self.decimal)
        if value is None:
            shown = str(row.get(name, ""))[:40]
            raise self._error(place, f"{name} is {shown!r}, which is not a number")
        return value

    def _extra(self, row: Row, name: str) -> float:
        value = parse_number(row.get(name), self.decimal)
        return math.nan if value is None else value

    def _error(self, place: Place, cause: str) -> RescorerError:
        return input_error(self.file_name, place, cause, "Give each hypothesis the same fields")

    def build(self, key: str, rows: Sequence[tuple[Place, Row]]) -> Lattice | Failure:
        """Without scores, a hypothesis costs its place in the list."""
        if self.rank:
            rank = self.rank
            rows = sorted(rows, key=lambda pair: self._number(pair[0], pair[1], rank))
        to_costs = {  # an extra with a gap is left out, which matters only if it gets a weight
            name: to_cost
            for name, to_cost in self.to_cost.items()
            if name in (self.acoustic, self.graph)
            or all(math.isfinite(self._extra(row, name)) for _, row in rows)
        }
        hypotheses = []
        for position, (place, row) in enumerate(rows):
            words = words_in(row.get(self.text))
            if words is None:
                raise self._error(place, f"{self.text} is missing, or is not text")
            costs = {n: to_cost(self._number(place, row, n)) for n, to_cost in to_costs.items()}
            acoustic = costs.pop(self.acoustic) if self.acoustic else position * (not self.graph)
            graph = costs.pop(self.graph) if self.graph else 0.0
            if math.inf not in (acoustic, graph):
                hypotheses.append(Hypothesis(words, acoustic, graph, costs))
        return list_of(self.file_name, key, hypotheses, self.costs)


def _negated(value: float) -> float:
    return -value


def rows_of(listed: Lattice) -> Iterator[dict[str, Any]]:
    """A list's hypotheses, under names that `Layout` reads back."""
    for hypothesis in hypotheses_of(listed):
        row: dict[str, Any] = {"text": " ".join(hypothesis.words)}
        if listed.costs in ("graph", "lm"):
            row |= {"acoustic_cost": hypothesis.acoustic, f"{listed.costs}_cost": hypothesis.graph}
        else:
            row |= {"score": 0.0 - hypothesis.acoustic, "lm_score": 0.0 - hypothesis.graph}
        for name, cost in hypothesis.extras.items():
            row.setdefault(name, 0.0 - cost if is_score_name(name) else cost)
        yield row


def references_in(file: Input, records: Iterable[tuple[Place, str, Row]]) -> dict[str, list[str]]:
    """They may stand beside the hypotheses. Rows may repeat an id if they agree on its words."""
    transcripts: dict[str, list[str]] = {}
    for place, key, row in records:
        words = words_in(row.get(find_column(row, "reference") or find_column(row, "text") or ""))
        if words is None:
            raise file.error(place, f"{key!r} has no words", "Name their field `text` or `ref`")
        if transcripts.setdefault(key, words) != words:
            cause = f"the id {key!r} occurs twice, with different words"
            raise file.error(place, cause, "Give each utterance one transcript")
    return transcripts
