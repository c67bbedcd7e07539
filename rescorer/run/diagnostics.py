"""What a finished run of `score` or `rescore` tells the user about its input."""

from collections.abc import Sequence

from rescorer.engine.weights import Grid
from rescorer.evaluate.outcome import Outcome
from rescorer.evaluate.result import Result
from rescorer.run.references import warn_of
from rescorer.support.errors import log


def warn_of_oddities(grid: Grid, outcomes: Sequence[Outcome], result: Result) -> None:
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
