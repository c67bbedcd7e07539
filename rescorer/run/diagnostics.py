"""What a finished run of `score` or `rescore` tells the user about its input."""

from collections.abc import Sequence
from itertools import islice
from typing import TYPE_CHECKING

from rescorer.evaluate.result import Result
from rescorer.run.pipeline import Outcome
from rescorer.support.errors import input_error, log

if TYPE_CHECKING:
    from rescorer.run.batch import Job


def check_ids(job: "Job", outcomes: Sequence[Outcome]) -> None:
    references = job.pipeline.references
    if references and not any(outcome.key in references for outcome in outcomes):
        theirs, ours = list(islice(references, 3)), [outcome.key for outcome in outcomes[:3]]
        cause = (
            f"none of its utterance ids, such as {theirs}, is in {job.source.name}, "
            f"which has {ours}"
        )
        raise input_error(
            job.reference_name, None, cause, "Give the references of these utterances as --ref"
        )


def warn_of_oddities(job: "Job", outcomes: Sequence[Outcome], result: Result, best: int) -> None:
    def warn_of(keys: Sequence[str], what: str) -> None:
        if keys:
            log.warning(
                "%d utterance%s (first: %s) %s", len(keys), "s" * (len(keys) > 1), keys[0], what
            )

    for key, reason in result.failed.items():
        log.warning("Utterance %s failed: %s.", key, reason)
    references = job.pipeline.references
    counted = (
        "counted as deleted. --mode present leaves such out."
        if job.request.mode == "all"
        else "left out."
    )
    warn_of(result.missing, f"in the references but with no hypothesis: {counted}")
    warn_of(
        [o.key for o in outcomes if references and o.key not in references],
        "with no reference: not scored.",
    )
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
    edges = job.pipeline.grid.edges(best)
    is_flat = len({point.counts.errors for point in result.grid if point.counts}) < 2
    if edges and not is_flat:
        log.warning(
            "The best point (%s) is on the edge of the grid; a wider one may do better.",
            ", ".join(edges),
        )
    if not references and job.request.lmwt is None:
        log.info(
            "There are no references to tune on, so the LM weight is %g and the penalty %g.",
            result.lmwt,
            result.wip,
        )
