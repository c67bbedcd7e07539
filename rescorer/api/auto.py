"""`auto`."""

from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import Any

from rescorer.engine.rescoring import OldModelRemover
from rescorer.engine.weights import Values, Weights
from rescorer.evaluate.error_rate import UNITS
from rescorer.evaluate.result import MODES, summarize
from rescorer.experiment import procedure as experiment
from rescorer.experiment.candidates import list_candidates
from rescorer.experiment.components import train_components
from rescorer.experiment.results import OUTPUTS, AutoResult, collect, write_outputs
from rescorer.experiment.sets import SetOpener, best_first_pass, find_leaks, language_weight
from rescorer.experiment.steps import RememberedScores, Steps
from rescorer.experiment.texts import Texts
from rescorer.files.input import PathLike
from rescorer.files.output import refuse_overwrite
from rescorer.formats.base import FormatOptions
from rescorer.run import inputs as loading
from rescorer.run.models import load_system_neural
from rescorer.support.errors import RescorerError, check_choice, check_range, input_error, log
from rescorer.support.parallel import count_jobs
from rescorer.system.model import System
from rescorer.system.rescorer import SystemRescorer
from rescorer.text.vocabulary import CASES

_STEPS = "unfinished-steps"


def auto(
    *,
    test: loading.Paths,
    background: Any,
    output: PathLike,
    domain: loading.Paths | None = None,
    dev: loading.Paths | None = None,
    dev_ref: loading.References | None = None,
    ref: loading.References | None = None,
    words: PathLike | None = None,
    old_lm: Any = None,
    utt2doc: loading.Table | None = None,
    utt2domain: loading.Table | None = None,
    neural: str | None = None,
    paths: int = 30,
    quick: bool = False,
    lmwt: Values | None = None,
    wip: Values | None = None,
    unit: str = "word",
    case: str = "auto",
    ignore: PathLike | Sequence[str] | None = None,
    mode: str = "all",
    ids: bool | None = None,
    encoding: str | None = None,
    input_format: str | None = None,
    allow_commands: bool = False,
    jobs: int | None = None,
) -> AutoResult:
    """Builds the best system that the text allows, tuned on `dev`, and applies it to `test`.

    Writes hyp.txt, results.json, report.html and system into the folder `output`. Each argument is
    the option of `rescorer auto` with the same name. `ref` is only ever scored against.
    """
    check_choice("--unit", unit, UNITS)
    check_choice("--case", case, CASES)
    check_choice("--mode", mode, MODES)
    check_range("--paths", paths, 2, 1000)
    count_jobs(jobs)
    if dev is None and dev_ref is not None:
        raise RescorerError("--dev-ref is given without --dev. Give the dev lattices too.")
    folder = Path(output)
    _check_output(
        folder, [test, background, domain, dev, dev_ref, ref, words, old_lm, utt2doc, utt2domain]
    )
    recordings = loading.load_table(utt2doc, encoding)
    domain_of = loading.load_table(utt2domain, encoding)
    options = FormatOptions(loading.load_symbols(words, encoding), encoding, allow_commands)
    sets = SetOpener(options, input_format, old_lm, recordings, lmwt, wip, unit, case, ignore)

    with ExitStack() as stack:
        # All that can be refused is looked at before the long work starts.
        test_set = sets.open(test, ref, stack)
        dev_set = None if dev is None else sets.open(dev, dev_ref, stack)
        table = test_set.source.options.words
        old = loading.resolve_old_model(old_lm, table, encoding)
        OldModelRemover(old, case)(test_set.first, Weights(1))
        first_pass, warnings = best_first_pass(dev_set, test_set, jobs)
        steps, scorer = Steps(folder / _STEPS), None
        if neural is not None:
            scorer = RememberedScores(load_system_neural(neural, case), f"{neural} {case}", steps)
        texts = Texts(test_set.recognised, table, case, ids, encoding)
        general = texts.background(background)
        domains = texts.domains(domain, domain_of, general.vocabulary)
        warnings += find_leaks(general, list(domains.values()), dev_set, test_set)
        for warning in warnings:
            log.warning("%s", warning)
        if not recordings:
            log.info("With --utt2doc, each utterance would also learn from its recording.")

        parts = train_components(general, domains, quick, steps, jobs)
        del general, domains
        candidates = list_candidates(parts, bool(recordings), neural is not None)
        guide = candidates[-2 if neural else -1].start
        scale = language_weight(test_set, first_pass)
        system = System(
            parts.general, parts.domains, parts.distant, parts.documents,
            guide=guide, guide_lmwt=scale, combination=guide, lmwt=scale,
            first_pass=(first_pass.weights.lmwt, first_pass.weights.wip),
            old=old, neural=neural, paths=paths, utt2doc=recordings, utt2domain=domain_of,
        )  # fmt: skip
        if dev_set is None:
            choice = experiment.choose_by_default(first_pass, candidates, system)
        else:
            tried = [candidates[0], candidates[-1]] if quick else candidates
            rescorer = SystemRescorer(system, old, case, domain_of, scorer)
            choice = experiment.choose_on_dev(
                dev_set.source, dev_set.pipeline, rescorer, first_pass, tried, quick, steps, jobs
            )
        system = experiment.with_choice(system, choice.chosen)
        rescorer = SystemRescorer(system, old, case, domain_of, scorer)
        outcomes, pipeline, errors = experiment.apply_to_test(
            test_set.source, test_set.pipeline, rescorer, choice, jobs
        )

    if "neural" not in system.combination.linear:
        system = replace(system, neural=None)
    tested = summarize(
        outcomes, pipeline.grid, pipeline.references, mode, unit, pipeline.baseline_grid
    )
    for key, reason in tested.failed.items():
        log.warning("Utterance %s failed: %s.", key, reason)
    if missing := tested.missing:
        log.warning("%d references, such as %s, have no hypothesis.", len(missing), missing[0])
    result = collect(tested, choice, errors, pipeline, system, warnings)
    write_outputs(folder, result, choice, pipeline)
    steps.remove()
    return result


def _check_output(folder: Path, inputs: Sequence[Any]) -> None:
    given = list(chain.from_iterable(map(loading.as_list, inputs)))
    refuse_overwrite([folder, *(folder / name for name in OUTPUTS)], given)
    if folder.is_file():
        cause = "it is a file, and a folder is needed"
        raise input_error(folder, None, cause, "Choose another name")
