"""Takes the first-pass language model off a lattice, and puts another on."""

import threading
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, Protocol

import numpy as np

from rescorer import _core
from rescorer.engine.binding import Binder
from rescorer.engine.expand import Expansion, expand
from rescorer.engine.search import best_path, list_paths, nbest, prune
from rescorer.engine.viewing import Viewer
from rescorer.engine.weights import Weights
from rescorer.lattice import SPELLING, Failure, Lattice
from rescorer.lm.base import LOG_ZERO, BaseModel, WordModel
from rescorer.lm.checks import ModelError, call_model, check_costs, checked_sentence_scores
from rescorer.lm.grammar import Grammar
from rescorer.lm.ngram import NgramModel
from rescorer.support import limits
from rescorer.support.arrays import Floats
from rescorer.support.errors import RescorerError, usage_error
from rescorer.text.case import fold_case
from rescorer.text.pieces import Marks
from rescorer.text.view import View

if TYPE_CHECKING:
    from rescorer.engine.ctc.first_pass import FirstPass
    from rescorer.engine.ctc.search import Settings
    from rescorer.engine.fused_pass import FusedPass

OldModel = Grammar | Literal["graph", "none"] | None
DEFAULT_PATHS = 100
UNBOUNDED_ARCS = 50_000  # such a model runs in Python, so its lattices are kept smaller


@dataclass(eq=False)
class Rescored:
    lattice: Lattice
    approximate: bool = False
    words: int = 0  # arcs of the input with a word
    unknown: int = 0  # those that the new model lacks
    unexplained: int = 0  # those that the old model cannot produce
    searched: Lattice | None = None  # what a search made of posteriors or audio


class Tuned(NamedTuple):
    """What a system brings along."""

    weights: Weights
    first_pass: Weights
    mbr: bool
    recordings: Mapping[str, str]


class Rescoring(Protocol):
    """Puts a model on one lattice after another. Threads may share it."""

    model: BaseModel
    viewer: Viewer
    tuned: Tuned | None = None
    looks_ahead: bool = False  # whether an utterance learns from later ones, by `collect_counts`
    can_fork: bool = False  # a user's model may hold threads or a GPU

    def collect_counts(
        self, items: Iterable[Lattice | Failure], recordings: Mapping[str, str], jobs: int | None
    ) -> None:
        """Reads whole recordings before any of their utterances is rescored."""
        return None

    def search_settings(self, weights: Weights) -> "Settings":
        """Those that posteriors are searched with, when it is called with these weights."""

    def __call__(
        self, lattice: Lattice, weights: Weights, earlier: Sequence[Sequence[str]] = ()
    ) -> Rescored:
        """`weights` rank the paths where not all can be kept. `earlier` holds the words of the
        recording's earlier utterances."""


class OldModelRemover:
    """Subtracts what the decoder paid: the cheapest path through the old model."""

    def __init__(self, old: OldModel, case: str = "auto") -> None:
        self.old = old
        self._max_arcs = limits.EXPANDED_ARCS.value
        self._bind = Binder(old.vocabulary, case, None) if isinstance(old, Grammar) else None

    def __call__(self, lattice: Lattice, weights: Weights) -> Rescored:
        if SPELLING in lattice.extras:  # our own search made it, and has noted what is to stay
            extras = dict(lattice.extras)
            return Rescored(replace(lattice, graph=extras.pop(SPELLING), extras=extras))
        if self.old is None and lattice.costs == "graph":
            raise usage_error(
                "The graph costs of these lattices include the first-pass language model, which "
                "must come off before another goes on. Give --old-lm FILE (the G.fst or ARPA file "
                "that was decoded with), --old-lm graph (drop the whole graph cost) or "
                "--old-lm none (keep it, and add the new model)."
            )
        if self.old == "none" or not lattice.num_arcs:
            return Rescored(lattice)
        if self._bind is None or not isinstance(self.old, Grammar) or lattice.costs == "whisper":
            return Rescored(replace(lattice, graph=np.zeros_like(lattice.graph)))
        binding = self._bind(lattice.vocabulary)
        labels, unexplained = binding.labels_and_unknown(lattice)
        try:
            step = expand(
                lattice.first_arc,
                lattice.target,
                labels,
                self.old.cheapest,
                lambda: weights.costs(lattice),
                max_arcs=self._max_arcs,
            )
        except _core.FormatError as error:
            raise usage_error(f"--old-lm: {error.args[0]}. Make it again.") from None
        refused = step.log_prob == -np.inf
        if np.count_nonzero(refused):
            step.log_prob[refused] = 0
            unexplained += int(np.count_nonzero(np.bincount(step.arc_map[refused])))
        bare = _apply(lattice, step, step.log_prob)
        return Rescored(bare, step.approximate, unexplained=unexplained)


class Rescorer(Rescoring):
    """Swaps the first-pass model for one other."""

    def __init__(
        self,
        model: BaseModel,
        old: OldModel,
        case: str = "auto",
        oov_penalty: float = 0.0,
        paths: int = DEFAULT_PATHS,
        language: str = "en",
        pieces: Marks = (),
        search: Mapping[str, Any] | None = None,
        fused_at: Weights | None = None,
    ) -> None:
        """`search` holds settings for the search over posteriors. `fused_at` overrules the weights
        for Whisper's."""
        self._fused_at = fused_at
        self.model, self.case, self.paths, self.language = model, case, paths, language
        self.viewer = Viewer(model.vocabulary, view_of(model, case, language), pieces)
        self._max_arcs = limits.EXPANDED_ARCS.value
        self._remove = OldModelRemover(old, case)
        self.can_fork = isinstance(model, (NgramModel, Grammar))
        self._search = {**(search or {}), "oov_penalty": oov_penalty}
        self._first_pass: FirstPass | None = None
        self._fused_pass: FusedPass | None = None
        self._lock = threading.Lock()
        self._bind = None
        if isinstance(model, WordModel):
            if model.vocabulary is not None and "</s>" not in model.vocabulary:
                cause = f"The vocabulary of {model.name} has no </s>"
                raise usage_error(f"{cause}. Add it, for the end of a sentence.")
            self._bind = Binder(model.vocabulary, case, oov_penalty - model.unknown_offset)

    def __call__(
        self, lattice: Lattice, weights: Weights, earlier: Sequence[Sequence[str]] = ()
    ) -> Rescored:
        try:
            if lattice.payload.posteriors is not None:
                return self._from_posteriors(lattice, weights, earlier)
            if lattice.payload.speech is not None:
                fused = self._made_fused_pass()(lattice, self._fused_at or weights)
                return replace(self._put_on(fused, weights, earlier), searched=fused)
            return self._put_on(lattice, weights, earlier)
        except ModelError as error:
            raise explain_model_error(lattice.key, error) from error
        except _core.FormatError as error:
            raise usage_error(f"--lm: {error.args[0]}. Make it again.") from None

    def _put_on(
        self, lattice: Lattice, weights: Weights, earlier: Sequence[Sequence[str]]
    ) -> Rescored:
        model = call_model(self.model, self.model.for_utterance, self.viewer.context(earlier))
        if self._bind is None:
            return self._with_sentence_model(lattice, weights, model)
        return self._with_stateful_model(lattice, weights, model, self._bind)

    def search_settings(self, weights: Weights) -> "Settings":
        return self._made_first_pass().settings_at(weights)

    def _made_first_pass(self) -> "FirstPass":
        from rescorer.engine.ctc.first_pass import FirstPass

        with self._lock:
            self._first_pass = self._first_pass or FirstPass(
                self.model, self._remove.old, self.case, self.language, self._search
            )
            return self._first_pass

    def _made_fused_pass(self) -> "FusedPass":
        from rescorer.engine.fused_pass import FusedPass

        with self._lock:
            self._fused_pass = self._fused_pass or FusedPass(
                self.model, self._remove.old, self.language, self._search["oov_penalty"]
            )
            return self._fused_pass

    def _from_posteriors(
        self, greedy: Lattice, weights: Weights, earlier: Sequence[Sequence[str]]
    ) -> Rescored:
        first_pass = self._made_first_pass()
        lattice = first_pass(greedy, weights)
        spelling = lattice.extras[SPELLING]
        if first_pass.is_final:
            result = Rescored(replace(lattice, extras={}))
        else:  # a word pays for its spelling only if the new model has no cost of its own for it
            spelling = spelling * (
                self._bind is not None and self._bind(lattice.vocabulary).unknown[lattice.word]
            )
            result = self._put_on(replace(lattice, extras={SPELLING: spelling}), weights, earlier)
        best = best_path(lattice, weights)
        words, unknown = (int(np.count_nonzero(c[best])) for c in (lattice.word, spelling))
        return replace(result, words=words, unknown=unknown, searched=lattice)

    def _with_stateful_model(
        self, lattice: Lattice, weights: Weights, model: WordModel, bind: Binder
    ) -> Rescored:
        narrowed, max_arcs = lattice, self._max_arcs
        if model.unbounded:
            narrowed, max_arcs = (
                prune(lattice, weights, max_arcs=UNBOUNDED_ARCS // 4),
                UNBOUNDED_ARCS,
            )
        removed = self._remove(narrowed, weights)
        if not removed.lattice.num_arcs:
            return removed
        viewed = self.viewer(removed.lattice)
        bare = viewed.lattice
        binding = bind(bare.vocabulary)
        counted = lattice if bare.vocabulary is lattice.vocabulary else bare
        labels, unknown = binding.labels_and_unknown(bare)
        step = expand(
            bare.first_arc, bare.target, labels, model, lambda: weights.costs(bare),
            binding.spelling, max_arcs,
        )  # fmt: skip
        cost = np.minimum(-step.log_prob, np.float32(-LOG_ZERO))
        if unknown:
            cost += binding.cost.take(bare.word).take(step.arc_map)
        if lattice.costs == "ctc":  # a search tries many spellings that are no words
            counted = nbest(counted, weights, 1)
        unknown = unknown and binding.labels_and_unknown(counted)[1]
        approximate = step.approximate or removed.approximate or narrowed is not lattice
        words = int(np.count_nonzero(counted.word))
        unknown *= not model.is_flat  # a list is meant to lack most words
        result = viewed.restore(_apply(bare, step, cost))
        return Rescored(result, approximate, words, unknown, removed.unexplained)

    def _with_sentence_model(self, lattice: Lattice, weights: Weights, model: Any) -> Rescored:
        # One path more than wanted shows whether any is left out.
        listed = nbest(lattice, weights, self.paths + 1)
        approximate = bool(listed.first_arc[1] > self.paths)
        removed = self._remove(
            nbest(listed, weights, self.paths) if approximate else listed, weights
        )
        bare = self.viewer.as_hypotheses(removed.lattice)
        if not bare.num_arcs:
            return removed
        if bare is not removed.lattice:  # other pieces may make the same words
            bare = nbest(bare, weights, self.paths)
        paths = list_paths(bare)
        sentences = [
            [fold_case(word, self.case, self.language) for word in bare.words_of(path)]
            for path in paths
        ]
        log_probs = checked_sentence_scores(model, sentences)
        graph = bare.graph.copy()
        graph[[path[-1] for path in paths]] -= log_probs
        words = int(np.count_nonzero(bare.word))
        return Rescored(replace(bare, graph=graph), approximate, words, 0, removed.unexplained)


def view_of(model: BaseModel, case: str, language: str) -> View | None:
    """A model that takes any string sees words as they are written."""
    known = model.vocabulary
    return None if known is None else View(known, model.word_weights, case, language)


def explain_model_error(key: str, error: ModelError) -> RescorerError:
    return usage_error(f"In utterance {key}, {error}. Mend the model; --debug shows where.")


def _apply(lattice: Lattice, step: Expansion, cost: Floats) -> Lattice:
    check_costs(cost)
    expanded = lattice.remap(step.first_arc, step.target, step.arc_map)
    np.add(expanded.graph, cost, out=expanded.graph)  # the column is a fresh copy
    return expanded
