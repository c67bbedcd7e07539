"""Tunes the fusion with Whisper on the dev set, before any column is."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import asdict, replace

import numpy as np

from rescorer.engine.fusion import FusionWeights
from rescorer.engine.search import best_path
from rescorer.engine.weights import Weights
from rescorer.evaluate.error_rate import error_rate
from rescorer.experiment.candidates import Candidate
from rescorer.experiment.selection import apply
from rescorer.lattice import Lattice, LatticeError
from rescorer.run.pilot import sample_of
from rescorer.run.sets import UtteranceSet
from rescorer.support import progress
from rescorer.support.errors import log
from rescorer.system.combination import Combination
from rescorer.system.fusion import USUAL_FUSION
from rescorer.system.model import System
from rescorer.system.rescorer import SystemRescorer

# Thin text lacks many words that are right. Other recognisers may need less help, or more.
_CAUTIOUS = replace(USUAL_FUSION, lmwt=0.35, wip=-3.0, oov_penalty=3.0)
_OTHERS = replace(USUAL_FUSION, lmwt=0.2), replace(USUAL_FUSION, lmwt=0.8)
_MARGIN = 0.05  # of the errors, by which other weights must beat the usual ones
_SECONDS = 1800  # of dev that are enough to choose by


def with_fusion(
    system: System,
    rescorer: SystemRescorer,
    dev: UtteranceSet | None,
    candidates_for: Callable[..., list[Candidate]],
    has_background: bool,
) -> tuple[System, list[Candidate]]:
    """`rescorer` is that of `system`. All searches are ranked alike, by the weights that the
    candidates start from: the best weight to search with is often lower than that."""
    usual, other = (USUAL_FUSION, _CAUTIOUS) if has_background else (_CAUTIOUS, USUAL_FUSION)
    chosen, candidates = usual, candidates_for(fusion=usual)
    if dev is not None:
        tried, start = [usual, other, *_OTHERS], candidates[0].start
        start = next((c.start for c in candidates if "domain" in c.start.mixture), start)
        errors = _errors(tried, start, dev, rescorer)
        errors[0] *= 1 - _MARGIN
        chosen = tried[errors.index(min(errors))]
        log.info(
            "The fusion has LM weight %g, word penalty %g and OOV penalty %g.",
            chosen.lmwt, chosen.wip, chosen.oov_penalty,
        )  # fmt: skip
    system = replace(system, fusion=asdict(chosen), guide_lmwt=usual.lmwt, lmwt=usual.lmwt)
    return system, candidates


def _errors(
    tried: Sequence[FusionWeights],
    start: Combination,
    dev: UtteranceSet,
    rescorer: SystemRescorer,
) -> list[float]:
    """The searches of an utterance run side by side, as one batch."""

    def errors_in(lattice: Lattice) -> int:
        scored = apply(rescorer.with_columns(lattice).lattice, start)
        words = scored.words_of(best_path(scored, Weights(tried[0].lmwt)))
        return error_rate(dev.references[lattice.key], dev.normalize(words)).errors

    rescorer.collect_counts(dev.source, dev.recordings, 1)
    sample = sample_of(dev, _SECONDS)
    total = np.zeros(len(tried))
    for own in progress.track(sample, "Tuning the fusion", len(sample)):
        with suppress(LatticeError):  # it fails again when its turn comes
            found = rescorer.fusion(own, rescorer.domain_of(own), tried)
            total += list(map(errors_in, found))
    return total.tolist()
