"""`SecondPass`: the engine inside another program, one utterance at a time."""

import os
import threading
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from rescorer.engine import search
from rescorer.engine.mbr import Word, confusion_network
from rescorer.engine.rescoring import DEFAULT_PATHS
from rescorer.engine.weights import Grid, Weights
from rescorer.files.input import PathLike
from rescorer.formats import memory
from rescorer.formats.base import FormatOptions
from rescorer.formats.kaldi.reader import NumberedWords
from rescorer.formats.lists import paths_of
from rescorer.formats.source import open_source
from rescorer.lattice import FRAME_SHIFT, Costs, Failure, Lattice, LatticeError
from rescorer.run import inputs as loading
from rescorer.run.models import make_rescorer, tuned_decoding
from rescorer.support.errors import RescorerError, check_choice, check_range, input_error
from rescorer.text.vocabulary import CASES

_COSTS: tuple[Costs, ...] = ("graph", "lm", "score", "none")


@dataclass(frozen=True)
class Hypothesis:
    """A path. Scores are natural logarithms, so higher is better, and
    `score = acoustic_score + lmwt × (lm_score − wip × words)`."""

    text: str
    score: float
    acoustic_score: float  # with the weighted extra scores, if there are any
    lm_score: float  # with what remains of the graph cost, such as pronunciations


@dataclass(frozen=True)
class Transcript:
    """What the second pass makes of one utterance."""

    key: str
    words: tuple[Word, ...]
    nbest: tuple[Hypothesis, ...]  # best first; empty if the lattice has no path
    approximate: bool  # whether some histories were merged, or some paths left out

    @property
    def text(self) -> str:
        return " ".join(word.text for word in self.words)


class SecondPass:
    """Loads a model or a system once, then decodes one utterance at a time. Threads may share it.

    The arguments are those of `rescore`, with one value for each weight. A system from `auto`
    brings its own `old_lm`, weights and `mbr`, and `domain` names one of its domains.
    """

    def __init__(
        self,
        lm: Any,
        *,
        old_lm: Any = None,
        words: PathLike | None = None,
        lmwt: float | None = None,
        wip: float | None = None,
        weight: Mapping[str, float] | None = None,
        mbr: bool | None = None,
        domain: str | None = None,
        case: str = "auto",
        oov_penalty: float = 0.0,
        paths: int = DEFAULT_PATHS,
        frame_shift: float = FRAME_SHIFT,
        encoding: str | None = None,
    ) -> None:
        check_choice("case", case, CASES)
        check_range("paths", paths, 1, 1_000_000)
        check_range("frame_shift", frame_shift, 1e-6, 10)
        check_range("oov_penalty", oov_penalty, -1e6, 1e6)
        table = loading.load_symbols(words or _words_beside(old_lm, lm), encoding)
        self._options = FormatOptions(table, encoding, frame_shift=frame_shift)
        old = loading.resolve_old_model(old_lm, table, encoding)
        model = loading.resolve_model(lm, None, table, encoding, case)
        tuned, sharpness = tuned_decoding(model), 1.0
        if tuned is not None:
            lmwt = tuned[0].lmwt if lmwt is None else lmwt
            wip = tuned[0].wip if wip is None else wip
            mbr, sharpness = tuned[1] if mbr is None else mbr, tuned[0].sharpness
        elif domain is not None:
            raise RescorerError("Only a system from `auto` has domains. Leave `domain` out.")
        self._mbr = bool(mbr)
        self._weights = {c: _one_point(c, lmwt, wip, weight, sharpness) for c in _COSTS}
        self._rescore = make_rescorer(model, old, case, oov_penalty, paths, domain)

    def decode(self, lattice: Any, *, key: str = "utterance", nbest: int = 1) -> Transcript:
        """Takes the bytes or the name of a file with one utterance, a list of hypotheses, or a
        `pywrapfst` object. `key` names an utterance that has no id of its own."""
        return self._decode(lattice, key, nbest, ())

    def stream(self) -> "Stream":
        """For the utterances of one recording, in the order in which they were spoken."""
        return Stream(self)

    def _decode(
        self, given: Any, key: str, count: int, earlier: Sequence[Sequence[str]]
    ) -> Transcript:
        check_range("nbest", count, 1, 1_000_000)
        lattice = self._read(given, key)
        weights = self._weights[lattice.costs]
        try:
            result = self._rescore(lattice, weights, earlier)
            words = confusion_network(result.lattice, weights, self._mbr).words()
            listed = _hypotheses(search.nbest(result.lattice, weights, count), weights)
        except LatticeError as error:
            raise RescorerError(f"Utterance {lattice.key} failed: {error}.") from None
        return Transcript(lattice.key, tuple(words), listed, result.approximate)

    def _read(self, given: Any, key: str) -> Lattice:
        if isinstance(given, (list, tuple)):
            return memory.lattice_from_list(given, key)
        if isinstance(given, (bytes, bytearray, memoryview)):
            name, items = "The bytes", memory.lattices_from_bytes(bytes(given), self._options, key)
        elif loading.is_path(given):
            utterances = zip(range(2), open_source([given], self._options), strict=False)
            name, items = os.fspath(given), [item for _, item in utterances]
        elif memory.is_fst(given):
            return memory.lattice_from_fst(given, key, self._options.words)
        else:
            raise RescorerError(
                f"A {type(given).__name__} cannot be decoded. Give bytes, the name of a file, "
                "a list of hypotheses or a pywrapfst object."
            )
        if len(items) != 1:
            cause = "there is more than one utterance" if items else "there is no utterance"
            raise input_error(name, None, cause, "Give one at a time, or use `rescore`")
        (item,) = items
        if isinstance(item, Failure):
            raise RescorerError(f"Utterance {item.key} failed: {item.reason}.")
        if isinstance(item.vocabulary, NumberedWords) and item.word.any():
            cause = "the lattice holds word ids"
            raise input_error(name, None, cause, "Give its symbol table as `words`")
        return item


class Stream:
    """One recording. The model adapts to the transcripts so far, and never to what follows."""

    def __init__(self, second_pass: SecondPass) -> None:
        self._second_pass = second_pass
        self._earlier: list[list[str]] = []
        self._lock = threading.Lock()

    def decode(self, lattice: Any, *, key: str = "utterance", nbest: int = 1) -> Transcript:
        """As `SecondPass.decode`. An utterance that fails leaves the stream as it was."""
        with self._lock:
            transcript = self._second_pass._decode(lattice, key, nbest, tuple(self._earlier))
            self._earlier.append([word.text for word in transcript.words])
            return transcript


def _words_beside(*models: Any) -> str | None:
    files = [model for model in models if loading.is_path(model) and os.path.isfile(model)]
    tables = (os.path.join(os.path.dirname(file), "words.txt") for file in files)
    return next(filter(os.path.isfile, tables), None)


def _one_point(
    costs: Costs,
    lmwt: float | None,
    wip: float | None,
    extras: Mapping[str, float] | None,
    sharpness: float,
) -> Weights:
    given = [value for value in (lmwt, wip, *(extras or {}).values()) if value is not None]
    if len(Grid.build("none", lmwt, wip, extras).points) > 1:
        raise RescorerError(f"The weights are {given}. Give one number for each.")
    grid = Grid.build(costs, lmwt, wip, extras)
    point = grid.points[grid.default]
    return Weights(point.lmwt, point.wip, point.extras, sharpness)


def _hypotheses(listed: Lattice, weights: Weights) -> tuple[Hypothesis, ...]:
    if not listed.num_arcs:
        return ()
    arcs, starts = paths_of(listed)
    acoustic_costs, found = weights.acoustic(listed), []
    for path in search.split_paths(arcs, starts):
        words = listed.words_of(path)
        acoustic, lm = (
            0.0 - float(c[path].sum(dtype=float)) for c in (acoustic_costs, listed.graph)
        )
        score = acoustic + weights.lmwt * (lm - weights.wip * len(words))
        found.append(Hypothesis(" ".join(words), score, acoustic, lm))
    return tuple(found)
