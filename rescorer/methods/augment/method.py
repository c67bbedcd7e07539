"""`adapt augment`."""

from dataclasses import replace
from typing import Any

from rescorer.evaluate.result import summarize
from rescorer.lm.counts import count_ngrams
from rescorer.lm.ngram import NgramModel
from rescorer.methods.augment.history_selection import alphas_of, prepare_lattices, select_histories
from rescorer.methods.augment.history_space import MAX_RANK, history_vectors
from rescorer.methods.augment.model import (
    DECAYS,
    NEIGHBOURS,
    AugmentedBigram,
    BigramTable,
    tune_neighbours,
)
from rescorer.methods.inputs import AdaptationData
from rescorer.run.batch import Request, open_input, prepare
from rescorer.run.inputs import Paths, References, as_list
from rescorer.support.errors import RescorerError, check_choice, check_range, input_error, log

SYSTEMS = ("A0", "A1", "A2")


def adapt(
    data: AdaptationData,
    *,
    system: str = "A1",
    neighbours: int | None = None,
    decay: float | None = None,
    vectors: str = "unit",
    rank: int = MAX_RANK,
    dev_lattices: Paths | None = None,
    dev_ref: References | None = None,
    old_lm: Any = None,
) -> NgramModel:
    check_choice("--system", system, SYSTEMS)
    check_choice("--vectors", vectors, tuple(DECAYS))
    check_range("--neighbours", neighbours or 0, 0, 1000)
    check_range("--decay", 1 if decay is None else decay, 1e-3)
    check_range("--rank", rank, 1, 1000)
    if system == "A2" and not dev_lattices:
        raise RescorerError("A2 chooses histories by WER. Give lattices as --dev-lattices.")
    if system != "A2" and any(value is not None for value in (dev_lattices, dev_ref, old_lm)):
        raise RescorerError("--dev-lattices, --dev-ref and --old-lm are for A2. Add --system A2.")
    background, domain = data.background_text(), data.domain_text()
    general = BigramTable.of(count_ngrams(background, 2))
    bigram = AugmentedBigram.of(domain, general, background.vocabulary)
    if system == "A0":
        return bigram.with_general(bigram.size_ratio).to_model()

    numbers = NEIGHBOURS if neighbours is None else (neighbours,)
    decays = DECAYS[vectors] if decay is None else (decay,)
    space, most, unit = history_vectors(general.counts, rank), max(numbers), vectors == "unit"
    found, chosen = bigram.neighbours(space, most, unit), (numbers[0], decays[0])
    if len(numbers) * len(decays) > 1:
        if texts := data.tuning_texts():
            trial = AugmentedBigram.of(texts[0], general, background.vocabulary)
            near = found if data.devs else trial.neighbours(space, most, unit)
            chosen = tune_neighbours(trial, near, texts[1], numbers, decays)
        how = "Tuned" if texts else "There is no text to tune on, so"
        log.info("%s: --neighbours %d --decay %g", how, *chosen)
    bigram = bigram.with_neighbours(found, *chosen)
    if system == "A2":
        request = Request(
            as_list(dev_lattices), data.words, dev_ref, case=data.case,
            encoding=data.encoding, lm=bigram.to_model(), old_lm=old_lm,
        )  # fmt: skip
        bigram = _with_selected_histories(bigram, request)
    return bigram.to_model()


def _with_selected_histories(bigram: AugmentedBigram, request: Request) -> AugmentedBigram:
    job = prepare(request, open_input(request))
    pipeline = replace(job.pipeline, baseline_grid=None, keep_lattices=True)
    outcomes = list(pipeline.run(job.items, None))
    result = summarize(outcomes, pipeline.grid, pipeline.references, "present")
    for key, reason in result.failed.items():
        log.warning("Utterance %s is left out: %s.", key, reason)
    weights = pipeline.grid.points[result.grid.index(result.best)]
    lattices = prepare_lattices(outcomes, bigram, weights, pipeline, request.case)
    if not lattices:
        cause = "none of these utterances has a reference"
        raise input_error(job.source.name, None, cause, "Give their references as --dev-ref")
    before = sum(lattice.errors for lattice in lattices)
    chosen = select_histories(lattices)
    log.info(
        "%d histories get general counts. At LM weight %g and penalty %g, the errors in the dev "
        "lattices fall from %d to %d.",
        len(chosen), weights.lmwt, weights.wip, before, sum(lattice.errors for lattice in lattices),
    )  # fmt: skip
    return bigram.with_general(alphas_of(chosen, bigram))
