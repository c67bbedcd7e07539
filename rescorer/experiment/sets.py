"""`auto`'s dev and test sets: opening them, their first pass, and what they must not share."""

from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from itertools import islice
from typing import Any

from rescorer.engine.weights import Grid, Values
from rescorer.experiment.candidates import FIRST_PASS, first_pass_combination
from rescorer.experiment.leaks import leaked_references, shared_utterances
from rescorer.experiment.procedure import tune_first_pass
from rescorer.experiment.selection import Trial
from rescorer.files.input import PathLike
from rescorer.formats.base import FormatOptions
from rescorer.formats.kaldi.reader import NumberedWords
from rescorer.formats.source import Source, open_source
from rescorer.lattice import Lattice
from rescorer.run import inputs as loading
from rescorer.run.pipeline import Pipeline
from rescorer.support.errors import input_error
from rescorer.text.corpus import Corpus

_SAMPLE = 8  # utterances that are looked at before the run is set up
_FEWEST_DEV_WORDS = 200


@dataclass(frozen=True)
class UtteranceSet:
    source: Source
    pipeline: Pipeline  # that scores the first pass
    first: Lattice
    recognised: list[str]  # the words of its first utterances


@dataclass(frozen=True)
class SetOpener:
    """The options of `auto` that hold for both sets."""

    options: FormatOptions
    input_format: str | None
    old_lm: Any
    recordings: Mapping[str, str]
    lmwt: Values | None
    wip: Values | None
    unit: str
    case: str
    ignore: PathLike | Sequence[str] | None

    def open(
        self, inputs: loading.Paths, ref: loading.References | None, stack: ExitStack
    ) -> UtteranceSet:
        given, encoding = loading.as_list(inputs), self.options.encoding
        source = open_source(given, self.options, self.input_format, [self.old_lm])
        stack.enter_context(source.rereadable())
        name, references = loading.load_references(ref, given, encoding)
        source.expect(references)
        sample = _sample(source)
        recognised = [word for lattice in sample for word in lattice.distinct_words()]
        normalize = loading.choose_normalizer(
            name, references, recognised, self.case, self.unit, self.ignore, encoding
        )
        pipeline = Pipeline(
            Grid.for_first_pass(sample, self.lmwt, self.wip),
            references={key: normalize(text) for key, text in references.items()},
            normalize=normalize,
            recordings=self.recordings,
        )
        return UtteranceSet(source, pipeline, sample[0], recognised)


def _sample(source: Source) -> list[Lattice]:
    usable = (item for item in source if isinstance(item, Lattice) and item.num_arcs)
    sample = list(islice(usable, _SAMPLE))
    if not sample:
        cause = "no utterance has a path"
        raise input_error(source.name, None, cause, "Check that decoding finished")
    if isinstance(sample[0].vocabulary, NumberedWords):
        cause = "the lattices hold word ids, and no words.txt was found"
        raise input_error(source.name, None, cause, "Give the symbol table as --words")
    if sample[0].costs == "none":
        cause = "these are finished hypotheses, with nothing to choose from"
        raise input_error(source.name, None, cause, "Give lattices or N-best lists")
    return sample


def best_first_pass(
    dev: UtteranceSet | None, test: UtteranceSet, jobs: int | None
) -> tuple[Trial, list[str]]:
    """The first pass at its best weights, and warnings about the two sets."""
    test_ids, references = [item.key for item in test.source], test.pipeline.references
    if references and references.keys().isdisjoint(test_ids):
        cause = (
            f"its ids, such as {test_ids[:3]}, are not those of the references, "
            f"such as {list(references)[:3]}"
        )
        raise input_error(test.source.name, None, cause, "Give its references as --ref")
    if dev is None:
        grid = test.pipeline.grid
        note = "There is no dev set, so the weights are defaults. --dev would tune them."
        return Trial(FIRST_PASS, first_pass_combination(), grid.points[grid.default], False), [note]
    if not dev.pipeline.references:
        cause = "the dev set has no references"
        raise input_error(dev.source.name, None, cause, "Give them as --dev-ref")
    trial, dev_ids = tune_first_pass(dev.source, dev.pipeline, jobs)
    warnings = shared_utterances(set(dev_ids), test_ids, dev.pipeline.references, references)
    if trial.dev and trial.dev.words < _FEWEST_DEV_WORDS:
        warnings.append(
            f"The dev set has only {trial.dev.words} words, so its choices are mostly chance. "
            "Give a larger one, or leave --dev out to use the defaults."
        )
    return trial, warnings


def language_weight(test: UtteranceSet, first_pass: Trial) -> float:
    """The first pass's LM weight where it had a language model to weigh, else the usual one."""
    if test.first.graph.any() and first_pass.weights.lmwt:
        return first_pass.weights.lmwt
    grid = test.pipeline.grid
    if len(grid.points) == 1 and not grid.points[0].lmwt:
        grid = Grid.build(test.first.costs)
    return grid.points[grid.default].lmwt or 1.0


def find_leaks(
    general: object, domains: Sequence[Corpus], dev: UtteranceSet | None, test: UtteranceSet
) -> list[str]:
    texts = {
        "domain text": Corpus.concatenate(domains) if domains else None,
        "background text": general,
    }
    return [
        warning
        for text_name, text in texts.items()
        for set_name, part in (("dev", dev), ("test", test))
        if isinstance(text, Corpus) and part is not None
        for warning in leaked_references(text, text_name, part.pipeline.references, set_name)
    ]
