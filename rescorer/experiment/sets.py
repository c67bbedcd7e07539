"""`auto`'s dev and test sets: their first pass, and what they must not share."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import chain

from rescorer.engine.search import best_path, has_choice
from rescorer.engine.weights import Grid, Weights
from rescorer.evaluate.result import summarize
from rescorer.experiment.candidates import FIRST_PASS, first_pass_combination
from rescorer.experiment.leaks import leaked_references, shared_utterances
from rescorer.experiment.selection import Trial
from rescorer.experiment.texts import Texts
from rescorer.lattice import RANK, Lattice
from rescorer.run.decoding import Decoding
from rescorer.run.diagnostics import no_choice_warning
from rescorer.run.references import refuse_disjoint
from rescorer.run.sets import UtteranceSet
from rescorer.support import progress
from rescorer.support.errors import input_error
from rescorer.system.input_kinds import DESCRIPTIONS, kind_of
from rescorer.text.corpus import Corpus

_FEWEST_DEV_WORDS = 200


def check_choices(utterances: UtteranceSet) -> None:
    """Refuses a set in which a model could change nothing."""
    name, sample = utterances.source.name, utterances.sample
    if not (sample and sample[0].num_arcs):
        raise input_error(name, None, "no utterance has a path", "Check that decoding finished")
    if sample[0].costs == "none":
        cause = "these are finished hypotheses, with nothing to choose from"
        raise input_error(name, None, cause, "Give lattices or N-best lists")


def check_same_kind(dev: UtteranceSet, test: UtteranceSet) -> None:
    tuned, given = (kind_of(part.sample[0].costs) for part in (dev, test))
    if tuned != given:
        cause = (
            f"the test set has {DESCRIPTIONS[given]}, but the weights would be tuned on "
            f"{DESCRIPTIONS[tuned]}"
        )
        raise input_error(test.source.name, None, cause, "Give a --dev from the same recogniser")


@dataclass(frozen=True)
class Contents:
    """What one pass over a set finds."""

    ids: Sequence[str]
    has_choice: bool  # whether any utterance has two paths
    has_ranks: bool  # whether any list is out of the order of its scores
    words: int  # about how many were spoken

    @classmethod
    def of(cls, utterances: UtteranceSet) -> "Contents":
        ids, choice, ranks, words = [], False, False, 0
        for _, item in progress.track(utterances.numbered(), "Reading", utterances.size):
            ids.append(item.key)
            if isinstance(item, Lattice):
                choice = choice or has_choice(item) or item.payload.is_searchable
                ranks = ranks or RANK in item.extras
                words += len(item.words_of(best_path(item, Weights(1))))
        return cls(ids, choice, ranks, words)

    def warnings(self, name: str, utt2domain: Mapping[str, str]) -> list[str]:
        """`name` is dev or test."""
        found = []
        if not self.has_choice:
            lost = "nothing can be tuned" if name == "dev" else "no system can change a word"
            found.append(no_choice_warning(f"the {name} set", lost))
        if utt2domain and utt2domain.keys().isdisjoint(self.ids):
            found.append(
                f"No id of --utt2domain, such as {next(iter(utt2domain))!r}, is in the {name} set, "
                f"which has {self.ids[0]!r}. Each utterance gets the domain that fits it best."
            )
        return found


def best_first_pass(
    dev: UtteranceSet | None,
    test: UtteranceSet,
    test_ids: Sequence[str],
    decoding: Decoding,
    jobs: int | None,
) -> tuple[Trial, list[str]]:
    """The first pass at its best weights, and warnings about the two sets."""
    if test.references:
        refuse_disjoint(test.source.name, test_ids, test.reference_name, test.references)
    if dev is None:
        weights = test.pipeline(decoding).grid.default_point
        note = "There is no dev set, so the weights are defaults. --dev would tune them."
        return Trial(FIRST_PASS, first_pass_combination(), weights, False), [note]
    if not dev.references:
        cause = "the dev set has no references"
        raise input_error(dev.source.name, None, cause, "Give them as --dev-ref")
    pipeline = dev.pipeline(decoding)
    outcomes = list(progress.track(pipeline.run(dev.numbered(), jobs), "First pass on dev"))
    usable = [outcome.key for outcome in outcomes if outcome.decoded]
    refuse_disjoint(dev.source.name, usable, dev.reference_name, dev.references, "--dev-ref")
    # On a small set many points tie, and the usual weights are then the safest.
    usual = pipeline.grid.default_point
    points = summarize(outcomes, pipeline.grid, dev.references, "present").grid
    best = min(
        points,
        key=lambda p: (
            p.counts and p.counts.errors,
            abs(p.lmwt - usual.lmwt) + abs(p.wip - usual.wip),
        ),
    )
    weights = Weights(best.lmwt, best.wip)
    at = points.index(best)
    errors = {
        o.key: int(o.decoded.errors[o.decoded.choice[at], :3].sum())
        for o in outcomes
        if o.decoded and o.decoded.errors is not None
    }
    trial = Trial(FIRST_PASS, first_pass_combination(), weights, False, best.counts, (), errors)
    warnings = shared_utterances(
        {o.key for o in outcomes}, test_ids, dev.references, test.references
    )
    heard = {o.key: o.decoded.text(pipeline.grid.default) for o in outcomes if o.decoded}
    warnings += filter(None, [dev.spelling_warning(heard)])
    if trial.dev and trial.dev.words < _FEWEST_DEV_WORDS:
        warnings.append(
            f"The dev set has only {trial.dev.words} words, so its choices are mostly chance. "
            "Give a larger one, or leave --dev out to use the defaults."
        )
    return trial, warnings


def language_weight(test: UtteranceSet, decoding: Decoding, first_pass: Trial) -> float:
    """The first pass's LM weight where it had a language model to weigh, else the usual one."""
    if test.sample[0].graph.any() and first_pass.weights.lmwt:
        return first_pass.weights.lmwt
    grid = decoding.grids(test.sample)[0]
    if len(grid.points) == 1 and not grid.points[0].lmwt:
        grid = Grid.build(test.sample[0].costs)
    return grid.default_point.lmwt or 1.0


def find_leaks(texts: Texts, dev: UtteranceSet | None, test: UtteranceSet) -> list[str]:
    domains, spell = list(texts.domains.values()), cache(texts.target.speller())
    sets = {
        name: {key: list(chain(*map(spell, words))) for key, words in part.written.items()}
        for name, part in (("dev", dev), ("test", test))
        if part is not None
    }
    named = {
        "domain text": Corpus.concatenate(domains) if domains else None,
        "background text": texts.general,
    }
    return [
        warning
        for text_name, text in named.items()
        if isinstance(text, Corpus)
        for set_name, references in sets.items()
        for warning in leaked_references(text, text_name, references, set_name)
    ]
