"""From pyctcdecode's arguments to a lattice, for each kind of model."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from rescorer.api.ctcdecoder.beams import Found
from rescorer.engine.ctc.greedy import greedy_lattice
from rescorer.engine.ctc.guide import UNKNOWN_COST, Guide
from rescorer.engine.ctc.search import Settings, search
from rescorer.engine.lexicon import can_guide
from rescorer.engine.weights import Weights
from rescorer.formats.models.decoder_folder import Fusion
from rescorer.lattice import Lattice, utterance_errors
from rescorer.lm.base import BaseModel, WordModel
from rescorer.lm.composite import Composite
from rescorer.lm.kenlm_model import KenlmModel
from rescorer.posteriors import Posteriors
from rescorer.run.decoding import Decoding
from rescorer.run.models import Models
from rescorer.support.errors import log
from rescorer.text.case import caseless
from rescorer.text.labels import Labels
from rescorer.text.vocabulary import MARKERS, UNKNOWN

_LEAST_ALPHA = 1e-3  # below this, beta / alpha would drown the model's costs in float32
_WIDEST_BEAM = 200.0
_LEAST_KNOWN = 0.1  # the share of the unigrams

# The look-ahead spends part of the beam. On the two dev sets, wider beams gain nothing.
_BEAM_SCALE, _LABEL_BEAM_SCALE = 1.2, 2.0
_USUAL_OFFSET, _USUAL_PENALTY = Fusion().unk_score_offset, -4.0  # rare names need it low
_MANY_WORDS = 10_000


class Request(NamedTuple):
    """The arguments of one call."""

    beam_width: int
    beam_prune_logp: float
    token_min_logp: float
    hotwords: tuple[str, ...]
    hotword_weight: float
    history: tuple[str, ...] = ()
    wants_rivals: bool = True


class Searcher:
    """For no model, or one that guides the search. Threads may share it."""

    def __init__(self, model: WordModel | None, unigrams: Sequence[str]) -> None:
        self._model, self._words = model, _listed_words(model, unigrams)
        self._guide = lru_cache(4)(self._guide_for)
        self._favouring = lru_cache(2)(self._with_hotwords)

    def prepare(self, labels: Labels) -> None:
        self._guide(labels, self._model)

    def __call__(self, key: str, posteriors: Posteriors, fusion: Fusion, request: Request) -> Found:
        if self._model is not None and fusion.alpha >= _LEAST_ALPHA:
            weights = Weights(fusion.alpha, -fusion.beta / fusion.alpha)
            guide = self._guide(posteriors.labels, self._model)
            size = len(self._words or self._model.vocabulary or ())
            penalty = _unknown_penalty(fusion.unk_score_offset, size)
        else:
            weights = Weights(1, 0 if self._model is None else -fusion.beta)
            guide, penalty = self._guide(posteriors.labels, None), 0
        if request.hotwords:
            guide = self._favouring(guide, request.hotwords, request.hotword_weight / weights.lmwt)
        margin = min(-request.beam_prune_logp, _WIDEST_BEAM)
        settings = Settings(
            weights.lmwt, weights.wip, blank_penalty=0, oov_penalty=penalty,
            width=request.beam_width, beam=_BEAM_SCALE * margin,
            label_beam=_LABEL_BEAM_SCALE * min(-request.token_min_logp, _WIDEST_BEAM),
            lattice_beam=margin if request.wants_rivals else 0,
            scores_boundaries=fusion.score_boundary,
        )  # fmt: skip
        history = request.history
        if not fusion.score_boundary and guide.model and guide.model.native is None:
            # Such a model can only start at <s>, and hardly any n-gram reaches past this word.
            history = (MARKERS[UNKNOWN], *history)
        with utterance_errors(key):
            lattice = search(key, posteriors, guide, settings, history)
        return Found(lattice, posteriors, weights)

    def _guide_for(self, labels: Labels, model: WordModel | None) -> Guide:
        return Guide.of(model, labels, words=self._words)

    @staticmethod
    def _with_hotwords(guide: Guide, hotwords: Sequence[str], bonus: float) -> Guide:
        return guide.with_bonuses(dict.fromkeys(hotwords, bonus))


def _unknown_penalty(offset: float, words: int) -> float:
    """At an offset of 0, a word pays for its spelling alone. Spelling that is learnt from few words
    makes their misspellings cheap, and pyctcdecode's cost does not fall so."""
    usual = _USUAL_PENALTY + 2 * math.log(max(_MANY_WORDS / max(words, 1), 1))
    if offset < _USUAL_OFFSET:
        return usual + _USUAL_OFFSET - offset
    return (usual + UNKNOWN_COST) * min(offset, 0) / _USUAL_OFFSET - UNKNOWN_COST


def _listed_words(model: WordModel | None, unigrams: Sequence[str]) -> Sequence[str] | None:
    """The unigrams as the model writes them, or None for all its words."""
    if model is None or model.vocabulary is None or not unigrams:
        return unigrams or None
    wanted = set(map(caseless, unigrams))
    listed = [word for word in model.vocabulary if caseless(word) in wanted]
    if len(listed) < _LEAST_KNOWN * len(wanted):
        log.warning(
            "The model has only %d of the %d `unigrams`. Leave them out to use all its words.",
            len(listed), len(wanted),
        )  # fmt: skip
    return listed or None


class SecondSearcher:
    """For a system, or a model that cannot guide the search. It works as `rescore` does."""

    def __init__(self, model: BaseModel) -> None:
        self._rescore = Models(model, blank_penalty=None if model.is_system else 0).load()

    def prepare(self, labels: Labels) -> None:
        """Its guide is made on first use."""

    def __call__(self, key: str, posteriors: Posteriors, fusion: Fusion, request: Request) -> Found:
        if tuned := self._rescore.tuned:
            weights = Decoding().point("ctc", tuned.weights)
        else:
            alpha = max(fusion.alpha, _LEAST_ALPHA)
            weights = Weights(alpha, -fusion.beta / alpha)
        with utterance_errors(key):
            lattice = self._rescore(greedy_lattice(key, posteriors), weights).lattice
        if request.hotwords and weights.lmwt:
            lattice = _favoured(lattice, request.hotwords, request.hotword_weight / weights.lmwt)
        return Found(lattice, posteriors, weights, bool(tuned and tuned.mbr))


def _favoured(lattice: Lattice, hotwords: Sequence[str], bonus: float) -> Lattice:
    wanted = set(map(caseless, hotwords))
    is_hot = np.array([caseless(word) in wanted for word in lattice.vocabulary])
    return replace(lattice, graph=lattice.graph - np.float32(bonus) * is_hot[lattice.word])


def order_of(model: BaseModel | None) -> int | None:
    """That of the n-grams in a model, if it is known."""
    if isinstance(model, Composite):
        orders = [order_of(part.model) or 0 for part in model.parts]
        return max(orders) if all(orders) else None
    if isinstance(model, KenlmModel):
        return int(model.model.order)
    return model.order if model else None


def searcher_for(model: BaseModel | None, unigrams: Sequence[str]) -> Searcher | SecondSearcher:
    if isinstance(model, Composite) and not can_guide(model):
        model = model.to_ngram() or model  # so that every argument applies to a mixture too
    if model is None or (isinstance(model, KenlmModel) and unigrams):  # it may list no words
        return Searcher(model, unigrams)
    if isinstance(model, WordModel) and can_guide(model):
        return Searcher(model, unigrams)
    return SecondSearcher(model)
