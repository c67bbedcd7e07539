"""Janiszek's A2: the histories that get general counts, chosen by the WER of dev lattices."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from rescorer.engine.binding import Binder
from rescorer.engine.expand import expand
from rescorer.engine.search import best_paths
from rescorer.engine.viewing import Viewed
from rescorer.engine.weights import Grid, Weights
from rescorer.evaluate.error_rate import error_rate
from rescorer.evaluate.outcome import Outcome
from rescorer.lm.base import WordModel
from rescorer.methods.augment.model import AugmentedBigram
from rescorer.run.pipeline import Pipeline
from rescorer.support import progress
from rescorer.support.arrays import Array, Doubles, Floats, Ints, Longs
from rescorer.text.normalizer import Normalizer
from rescorer.text.vocabulary import START

MULTIPLES = (1.0, 0.5, 2.0, 0.25, 4.0)  # of the ratio of corpus sizes; of those that tie, the first


class _LastWord(WordModel):
    """A model whose state is the last word, and which gives that word's id as its score."""

    def start(self) -> int:
        return START

    def advance(self, states: Array, words: Array) -> tuple[Longs, Floats]:
        return words.astype(np.int64), states.astype(np.float32)


class DevLattice:
    """A lattice that `bigram` has rescored, ready to be decoded again with one history changed."""

    def __init__(
        self,
        viewed: Viewed,
        bigram: AugmentedBigram,
        bind: Binder,
        weights: Weights,
        reference: Sequence[str],
        normalize: Normalizer,
    ) -> None:
        lattice = viewed.lattice
        labels = bind(lattice.vocabulary).labels(lattice)
        step = expand(
            lattice.first_arc, lattice.target, labels, _LastWord(), lambda: weights.costs(lattice)
        )
        self._lattice = viewed.restore(lattice.remap(step.first_arc, step.target, step.arc_map))
        self._grid, self._reference, self._normalize = Grid((weights,)), reference, normalize
        self._known: dict[bytes, int] = {}

        words, history = labels.take(step.arc_map), step.log_prob.astype(np.int32)
        arcs = np.flatnonzero((words >= 0) & (bigram.general.totals[history] > 0))
        self._arcs = arcs = arcs[np.argsort(history[arcs], kind="stable")]
        words, history = words[arcs], history[arcs]
        found, first, length = np.unique(history, return_index=True, return_counts=True)
        names, spans = bigram.vocabulary.spell(found), map(slice, first, first + length)
        self.histories = dict(zip(names, spans, strict=True))

        # For each of those arcs, the numerator and the denominator of its probability.
        self._own, self._general = (
            np.array([table.smoothed(history, words, bigram.unigram), table.totals[history]])
            for table in (bigram.table, bigram.general)
        )
        self._general *= bigram.size_ratio
        count, total = self._own
        before = np.divide(count, total, out=bigram.unigram[words], where=total > 0)
        self._other_costs = self._lattice.graph[arcs] + np.log(before)
        self.errors = self._decode()

    def errors_with(self, history: str, multiple: float) -> int:
        arcs = self._arcs[self.histories[history]]
        before = self._lattice.graph[arcs]
        self._set(history, multiple)
        errors = self._decode()
        self._lattice.graph[arcs] = before
        return errors

    def adopt(self, history: str, multiple: float) -> None:
        self._set(history, multiple)
        self.errors = self._decode()

    def _set(self, history: str, multiple: float) -> None:
        span = self.histories[history]
        count, total = self._own[:, span] + multiple * self._general[:, span]
        self._lattice.graph[self._arcs[span]] = self._other_costs[span] - np.log(count / total)

    def _decode(self) -> int:
        path: Ints = best_paths(self._lattice, self._grid)[0][0]
        key = path.tobytes()
        if key not in self._known:
            hypothesis = self._normalize(self._lattice.words_of(path))
            self._known[key] = error_rate(self._reference, hypothesis).errors
        return self._known[key]


def prepare_lattices(
    outcomes: Iterable[Outcome],
    bigram: AugmentedBigram,
    weights: Weights,
    pipeline: Pipeline,
    case: str = "auto",
) -> list[DevLattice]:
    """Of the lattices that a pipeline rescored with `bigram` and kept, those with a reference."""
    bind, references = Binder(bigram.vocabulary, case), pipeline.references
    assert pipeline.rescorer is not None
    view = pipeline.rescorer.viewer.view
    return [
        DevLattice(view(o.lattice), bigram, bind, weights, references[o.key], pipeline.normalize)
        for o in outcomes
        if o.lattice is not None and o.lattice.num_arcs and o.key in references
    ]


def select_histories(lattices: Iterable[DevLattice]) -> dict[str, float]:
    """The histories to augment, each with its α as a multiple of the ratio of corpus sizes.

    As in the paper, a history is listed if it lowers the WER on its own. The listed ones then get
    their α in turn, the most helpful first; one that no longer helps is dropped.
    """
    holding: dict[str, list[DevLattice]] = defaultdict(list)
    for lattice in lattices:
        for history in lattice.histories:
            holding[history].append(lattice)

    def gain(history: str, multiple: float) -> int:
        return sum(held.errors - held.errors_with(history, multiple) for held in holding[history])

    alone = {h: gain(h, 1.0) for h in progress.track(holding, "Histories", len(holding))}
    listed = sorted((h for h in alone if alone[h] > 0), key=lambda h: (-alone[h], h))
    chosen = {}
    for history in progress.track(listed, "Weights", len(listed)):
        gains = [gain(history, multiple) for multiple in MULTIPLES]
        if max(gains) > 0:
            chosen[history] = MULTIPLES[gains.index(max(gains))]
            for lattice in holding[history]:
                lattice.adopt(history, chosen[history])
    return chosen


def alphas_of(chosen: Mapping[str, float], bigram: AugmentedBigram) -> Doubles:
    alphas = np.zeros(len(bigram.vocabulary) + 1)  # the last is for words that the bigram lacks
    alphas[bigram.vocabulary.ids(chosen)] = list(chosen.values())
    return alphas[:-1] * bigram.size_ratio
