"""Cuts a lattice down to what a format can hold, and says what is lost."""

from dataclasses import replace

import numpy as np

from rescorer.engine.search import nbest
from rescorer.engine.weights import Weights
from rescorer.formats.base import Feature, LatticeFormat
from rescorer.formats.lists import in_order_of_choice
from rescorer.lattice import RANK, SEARCHED, Lattice
from rescorer.support.errors import log

DEFAULT_NBEST = 100
_WITH_RANKS = ("tsv", "csv", "espnet")  # a reader takes their first entry for the first choice


def needs_weights(kind: LatticeFormat) -> bool:
    """Whether what is written depends on the LM weight."""
    return not {"structure", "two costs"} <= set(kind.holds)


def _marked(lattice: Lattice, ranked: bool) -> Lattice:
    if lattice.payload.ranked == ranked:
        return lattice
    return replace(lattice, payload=replace(lattice.payload, ranked=ranked))


class LossyConverter:
    def __init__(self, kind: LatticeFormat, count: int | None = None, rerank: bool = False) -> None:
        """Without `rerank`, a list that is written whole keeps its order."""
        self.kind, self.count, self.rerank = kind, count, rerank
        self.lost: dict[Feature, str] = {}

    def __call__(self, lattice: Lattice, ranking: Weights, adding: Weights) -> Lattice:
        """`ranking` chooses paths, and `adding` turns several costs into one."""
        keeps_ranks = ranking.keeps_ranks(lattice)
        lattice = self._choose_paths(lattice, ranking)
        if RANK in lattice.extras and not keeps_ranks:
            lattice = replace(lattice, extras=lattice.named_extras)
        alignments = lattice.payload.alignments
        if alignments is not None and alignments.length.any():
            self._lacks("alignments", "the alignments are dropped")
        if lattice.durations() is not None:
            self._lacks("times", "the times are dropped")
        if self.kind.one_best:
            if lattice.costs != "none":
                self._lacks("two costs", "the costs are dropped")
            return lattice
        if (extras := lattice.named_extras) and "extras" not in self.kind.holds:
            fate = "added to the acoustic cost" if adding.extras else "dropped"
            self._lacks("extras", f"the extra scores ({', '.join(extras)}) are {fate}")
            lattice = replace(lattice, acoustic=adding.acoustic(lattice), extras={})
        if keeps_ranks and self.kind.name not in _WITH_RANKS:
            self._lacks("extras", "the ranks are dropped, so the best score will win")
        language = lattice.graph + np.float32(adding.wip) * (lattice.word != 0)
        if lattice.costs in SEARCHED and "two costs" in self.kind.holds and self.kind.name != "slf":
            whose = "CTC's" if lattice.costs == "ctc" else "Whisper's"
            self.lost["two costs"] = f"nothing marks the costs as {whose}, so read it with --lmwt"
        if "two costs" in self.kind.holds or not language.any():
            return lattice
        self._lacks("two costs", f"each cost is acoustic + {adding.lmwt:g} × graph (see --lmwt)")
        total = lattice.acoustic + np.float32(adding.lmwt) * language
        return replace(lattice, acoustic=total, graph=np.zeros_like(total), costs="score")

    def _choose_paths(self, lattice: Lattice, weights: Weights) -> Lattice:
        if not lattice.num_arcs:
            return lattice
        at = f"at LM weight {weights.lmwt:g}"
        if self.kind.one_best and self.count is None:
            if lattice.num_arcs >= lattice.num_states:
                self._lacks("structure", f"only the best path {at} is kept")
            return _marked(nbest(lattice, weights, 1), ranked=False)
        if self.count is not None:
            return _marked(nbest(lattice, weights, self.count), ranked=True)
        if lattice.is_list and self.rerank and "structure" not in self.kind.holds:
            return nbest(lattice, weights, int(lattice.first_arc[1]))
        if lattice.is_list:
            return in_order_of_choice(lattice) if self.kind.name in _WITH_RANKS else lattice
        if "structure" in self.kind.holds:
            return _marked(lattice, ranked=False)
        self._lacks(
            "structure", f"only the {DEFAULT_NBEST} best strings {at} are kept (see --nbest)"
        )
        return nbest(lattice, weights, DEFAULT_NBEST)

    def _lacks(self, feature: Feature, consequence: str) -> None:
        if feature not in self.kind.holds:
            self.lost.setdefault(feature, consequence)

    def warn(self) -> None:
        if self.lost:
            consequences = "; ".join(self.lost.values())
            log.warning("The format %s cannot hold everything: %s.", self.kind.name, consequences)
