"""Shows a model the lattice in its own words, and gives the recogniser's back afterwards."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from itertools import chain
from typing import Any

import numpy as np

from rescorer import _core
from rescorer.engine.rewording import join_pieces, reworded
from rescorer.engine.search import split_paths
from rescorer.lattice import RANK, Lattice
from rescorer.support.arrays import Ints, starts_of
from rescorer.text.pieces import Marks, scheme_in
from rescorer.text.view import View
from rescorer.text.vocabulary import Vocabulary

POOLED_PATHS = 1000  # a lattice with no more strings than this is pooled as a list
_LEXICAL = ("graph", "lm")  # the costs of a recogniser that has a lexicon
_SPELLING = "\0spelling"  # an extra column; no file can give it this name


@dataclass(eq=False)
class Viewed:
    lattice: Lattice  # in the model's words
    spoken: Lattice  # in the recogniser's
    alike: Ints | None = None

    def restore(self, scored: Lattice) -> Lattice:
        """`scored` was made from `lattice`."""
        if self.alike is None:
            return scored
        extras: dict[str, Any] = dict(scored.extras)
        return replace(
            scored, vocabulary=self.spoken.vocabulary, word=extras.pop(_SPELLING), extras=extras,
            payload=replace(scored.payload, alike=self.alike),
        )  # fmt: skip


class Viewer:
    """Threads may share it."""

    def __init__(
        self, vocabulary: Vocabulary | None, view: View | None, pieces: Marks, pools: bool = True
    ) -> None:
        """`vocabulary` is the model's. If it has word pieces, the model sees those."""
        self._vocabulary, self._view, self._pieces, self._pools = vocabulary, view, pieces, pools
        self._forms = lru_cache(16)(self._find_forms)  # many lattices may share a table

    @cached_property
    def reads_pieces(self) -> bool:
        return self._vocabulary is not None and scheme_in(self._vocabulary) is not None

    def __call__(self, lattice: Lattice) -> Viewed:
        return self.view(self.as_hypotheses(lattice))

    def as_hypotheses(self, lattice: Lattice) -> Lattice:
        """Still in the recogniser's spelling, but with pieces joined and equal paths pooled."""
        joined = join_pieces(lattice, self._pieces)
        if not lattice.num_arcs or (joined is not lattice and self.reads_pieces):
            return lattice
        if not self._pools or joined.costs != "score":  # only posteriors add up
            return joined
        found = self._forms(joined.vocabulary, False)
        return (
            joined
            if found is None and joined is lattice
            else _pooled(joined, found[0] if found else {})
        )

    def view(self, joined: Lattice) -> Viewed:
        found = (
            self._forms(joined.vocabulary, joined.costs in _LEXICAL) if joined.num_arcs else None
        )
        if found is None:
            return Viewed(joined, joined)
        forms, alike = found
        marked = replace(joined, extras={**joined.extras, _SPELLING: joined.word})  # type: ignore[dict-item]
        return Viewed(reworded(marked, lambda word: forms.get(word, (word,))), joined, alike)

    def follow(self, earlier: "Viewer") -> None:
        """For the same model, so that what was said of its view is not said again."""
        if self._view and earlier._view:
            self._view.has_told = earlier._view.has_told

    def context(self, earlier: Sequence[Sequence[str]]) -> Sequence[Sequence[str]]:
        """Earlier utterances, as the model saw them."""
        if self._view is None or not earlier:
            return earlier
        forms = self._view.forms(Vocabulary(dict.fromkeys(chain([""], *earlier))), True)
        if not forms:
            return earlier
        return [[w for word in words for w in forms.get(word, (word,))] for words in earlier]

    def _find_forms(
        self, words: Vocabulary, from_lexicon: bool
    ) -> tuple[dict[str, list[str]], Ints] | None:
        """Each word's form, where that is another; and the first id that has the same form."""
        forms = self._view.forms(words, from_lexicon) if self._view else None
        if not forms or self.reads_pieces:
            return None
        seen = Vocabulary(" ".join(forms.get(word) or (word,)) for word in words)
        return forms, seen.table.find_words(seen.table).clip(0)


def _pooled(lattice: Lattice, forms: dict[str, list[str]]) -> Lattice:
    """Of the paths that the model sees as one, the first stays, with the probability of all."""
    if lattice.is_list:
        labels, most = np.arange(1, lattice.num_arcs + 1, dtype=np.int32), lattice.first_arc[1]
    else:
        labels, most = lattice.word, POOLED_PATHS
    order = lattice.extras.get(RANK, lattice.acoustic)
    arcs, starts = _core.nbest(lattice.first_arc, lattice.target, labels, order, most + 1)
    if len(starts) - 1 > most:
        return lattice
    paths = split_paths(arcs, starts)
    costs = np.add.reduceat(lattice.acoustic[arcs].astype(float), starts[:-1])
    groups: dict[tuple[str, ...], dict[object, int]] = {}
    for rank, words in enumerate(map(lattice.words_of, paths)):
        seen = tuple(w for word in words for w in forms.get(word, (word,)))
        groups.setdefault(seen, {}).setdefault((*words, costs[rank]), rank)  # a row may be repeated
    if all(len(group) == 1 for group in groups.values()):
        return lattice
    ranks = sorted(
        (list(group.values()) for group in groups.values()), key=lambda r: paths[r[0]][0]
    )
    kept = [paths[best] for best, *_ in ranks]
    pooled = lattice.keep_paths(np.concatenate(kept), starts_of(np.array(list(map(len, kept)))))
    gains = [np.logaddexp.reduce(costs[group[0]] - costs[group]) for group in ranks]
    pooled.acoustic[: len(kept)] -= np.array(gains, np.float32)  # the column is a fresh copy
    return pooled
