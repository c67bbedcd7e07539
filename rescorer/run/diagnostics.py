"""What a finished run of `score` or `rescore` tells the user about its input."""

from collections.abc import Sequence

from rescorer.engine.weights import Grid
from rescorer.evaluate.outcome import Outcome
from rescorer.evaluate.result import Result
from rescorer.run.references import warn_of
from rescorer.support import limits
from rescorer.support.errors import log


def no_choice_warning(name: str, consequence: str) -> str:
    return (
        f"Each utterance of {name} has only one hypothesis, so {consequence}. "
        "Give lattices, or longer N-best lists."
    )


def oracle_warning(outcomes: Sequence[Outcome]) -> str | None:
    keys = [outcome.key for outcome in outcomes if outcome.is_unaligned]
    if not keys:
        return None
    return (
        f"The oracle is left out, since the lattice is too large to align in {len(keys)} of the "
        f"utterances (first: {keys[0]}). The WER is not affected. Split them, or raise "
        f"{limits.TABLE_CELLS.variable}."
    )


def warn_of_oddities(grid: Grid, outcomes: Sequence[Outcome], result: Result) -> None:
    has_choice = any(outcome.has_choice for outcome in outcomes)
    if result.baseline and not has_choice and any(result.hypotheses.values()):
        log.warning("%s", no_choice_warning("the input", "the model can change no word"))
    if warning := oracle_warning(outcomes):
        log.warning("%s", warning)
    warn_of(
        result.approximate, "rescored approximately, since not every history or path could be kept."
    )
    words, _, unexplained = (sum(outcome.arcs[i] for outcome in outcomes) for i in range(3))
    if unexplained > 0.01 * words:
        log.warning(
            "--old-lm cannot produce %.0f%% of the words in the lattices. Is it the model, with "
            "the words.txt, that they were decoded with?",
            min(100 * unexplained / max(words, 1), 100),
        )  # fmt: skip
    if result.oov_rate is not None and result.oov_rate > 50:
        log.warning(
            "The model lacks %.0f%% of the input's words. Check that both have the same language, "
            "case (--case) and encoding (--encoding).", result.oov_rate,
        )  # fmt: skip
    edges = grid.edges(result.grid.index(result.best))
    is_flat = len({point.counts.errors for point in result.grid if point.counts}) < 2
    if edges and not is_flat:
        log.warning(
            "The best point (%s) is on the edge of the grid; a wider one may do better.",
            ", ".join(edges),
        )
