"""Spreads a whole-sentence model's scores of a few paths over all arcs of a lattice.

The model scores the best paths that each bring a new bigram. Ridge regression then finds a score
for each word and bigram that reproduces those totals. So the lattice keeps every path, including
the combinations of choices that the model saw only one at a time.
"""

from collections.abc import Callable, Sequence

import numpy as np

from rescorer.engine.search import nbest_arcs, split_paths
from rescorer.lattice import Lattice
from rescorer.support.arrays import Array, Floats, Ints, segment_ids

_CANDIDATES = 40  # paths looked at, for each one that is scored
_RIDGE = 0.3


def spread_sentence_scores(
    lattice: Lattice,
    previous: Ints,
    costs: Floats,
    known: Floats,
    paths: int,
    score: Callable[[Sequence[Sequence[str]]], Array],
) -> Floats:
    """For each arc, its share of how much `score` exceeds the sum of `known` over a path.

    `previous` is the word before each arc, and `costs` rank the paths.
    """
    counted = (lattice.word != 0) | lattice.is_final
    word = np.unique(lattice.word, return_inverse=True)[1]
    pairs = previous.astype(np.int64) << 32 | lattice.word
    bigram = np.unique(pairs, return_inverse=True)[1] + word.max() + 1
    arcs, starts = nbest_arcs(lattice, costs, paths * _CANDIDATES)
    rank = segment_ids(np.diff(starts))[counted[arcs]]
    introduces = np.unique(rank[np.unique(bigram[arcs[counted[arcs]]], return_index=True)[1]])
    candidates = split_paths(arcs, starts)
    chosen = [candidates[i] for i in introduces[:paths]]
    if len(chosen) < 2:
        return np.zeros(lattice.num_arcs, np.float32)

    excess = score(list(map(lattice.words_of, chosen))) - [known[path].sum() for path in chosen]
    size = int(bigram.max()) + 1
    spoken = [path[counted[path]] for path in chosen]
    features = np.array(
        [np.bincount(np.append(word[p], bigram[p]), minlength=size) for p in spoken]
    )
    features = features - features.mean(0)
    gram = np.einsum("if,jf->ij", features, features) + _RIDGE * np.eye(len(chosen))
    shares = np.einsum("if,i->f", features, np.linalg.solve(gram, excess - excess.mean()))
    return ((shares[word] + shares[bigram]) * counted).astype(np.float32)
