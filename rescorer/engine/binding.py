"""Matches a lattice's words with a model's, by spelling."""

import threading
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rescorer import _core
from rescorer.lattice import Lattice
from rescorer.support.arrays import Array, Floats, Ints, Mask
from rescorer.text.case import fold_case
from rescorer.text.view import CaseMatcher
from rescorer.text.vocabulary import UNKNOWN_SPELLINGS, Vocabulary

SKIP = -1  # the label of an arc that the model does not see
NO_UNKNOWN_COST = 20.0  # of a word that a user's model lacks, if it has no <unk> either
_SILENT = ("<s>", "</s>", "<S>", "</S>", "#0")


class Binding(NamedTuple):
    """Arrays over a lattice's vocabulary."""

    label: Ints
    unknown: Mask
    cost: Floats  # for being unknown
    end: int  # the label of the sentence end
    spelling: Array | None  # of each label, for a model that takes strings

    def labels(self, lattice: Lattice) -> Ints:
        return self.labels_and_unknown(lattice)[0]

    def labels_and_unknown(self, lattice: Lattice) -> tuple[Ints, int]:
        """Each arc's label, and the number of arcs whose word the model lacks."""
        arcs = lattice.target, lattice.num_states - 1, lattice.word
        return _core.label_arcs(*arcs, self.label, self.unknown, self.end)


def silent_ids(words: Vocabulary, others: Sequence[str] = ()) -> list[int]:
    """Those that are no words. A large table is searched without making its strings."""
    return [at for word in (*_SILENT, *others) if (at := words.find(word)) >= 0]


class Binder:
    """Binds a model's vocabulary to each lattice's. Many lattices may share one."""

    def __init__(
        self, vocabulary: Vocabulary | None, case: str = "auto", unknown_cost: float | None = 0.0
    ) -> None:
        """With no `unknown_cost`, the model does not see the words that it lacks."""
        self.vocabulary, self.case, self.unknown_cost = vocabulary, case, unknown_cost
        self._last: tuple[Vocabulary, Binding] | None = None
        self._matcher = None if vocabulary is None else CaseMatcher(vocabulary, case)
        self._lock = threading.Lock()

    def __call__(self, words: Vocabulary) -> Binding:
        with self._lock:
            if self._last is None or self._last[0] is not words:
                self._last = words, self._bind(words)
            return self._last[1]

    def _bind(self, words: Vocabulary) -> Binding:
        silent = np.zeros(len(words), bool)
        silent[[0, *silent_ids(words)]] = True
        if self.vocabulary is None or self._matcher is None:
            spelling = np.array([*(fold_case(word, self.case) for word in words), "</s>"], object)
            label = np.where(silent, SKIP, np.arange(len(words))).astype(np.int32)
            return Binding(
                label, silent & False, np.zeros(len(words), np.float32), len(words), spelling
            )
        label = self._matcher.ids(words)
        unknown = (label < 0) & ~silent
        label[silent], cost = SKIP, np.float32(0)
        if self.unknown_cost is not None:
            label[unknown] = stand_in = self.vocabulary.find(UNKNOWN_SPELLINGS[0])  # or SKIP
            cost = np.float32(self.unknown_cost + (NO_UNKNOWN_COST if stand_in == SKIP else 0))
        return Binding(label, unknown, unknown * cost, self.vocabulary.find("</s>"), None)
