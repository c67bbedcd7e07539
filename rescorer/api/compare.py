"""`compare`."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import chain, islice

from rescorer.evaluate.error_rate import UNITS, error_rate
from rescorer.evaluate.phrases import count_phrases
from rescorer.evaluate.result import MODES
from rescorer.evaluate.significance import Comparison, compare_errors
from rescorer.files.input import Input, PathLike
from rescorer.formats.phrase_list import read_phrase_list
from rescorer.run import inputs as loading
from rescorer.run.inputs import References, Table
from rescorer.support.errors import RescorerError, check_choice, input_error, log
from rescorer.text.vocabulary import CASES, split_words

Transcripts = Mapping[str, Sequence[str]]


def compare(
    hyp_a: References,
    hyp_b: References,
    *,
    ref: References,
    utt2doc: Table | None = None,
    phrases: PathLike | Sequence[str] | None = None,
    unit: str = "word",
    case: str = "auto",
    ignore: PathLike | Sequence[str] | None = None,
    mode: str = "all",
    encoding: str | None = None,
) -> Comparison:
    """Says whether two systems' error rates differ by more than chance. The difference is B − A.

    Each argument is the option of `rescorer compare` with the same name. The hypotheses, `ref` and
    `utt2doc` may also be dictionaries, and `phrases` a list of strings.
    """
    check_choice("--unit", unit, UNITS)
    check_choice("--case", case, CASES)
    check_choice("--mode", mode, MODES)
    name, references = _load(ref, "the references", encoding)
    systems = [_load(hyp_a, "system A", encoding), _load(hyp_b, "system B", encoding)]
    for system in systems:
        _check_ids(*system, name, references, mode)
    keys = [k for k in references if mode == "all" or all(k in hyp for _, hyp in systems)]
    if not keys:
        raise RescorerError(
            f"{systems[0][0]} and {systems[1][0]} share no utterance that has a reference. "
            "Give two systems' output for the same utterances."
        )
    # Both are counted alike: if case is ignored for one, it is ignored for the other.
    normalizers = [
        loading.choose_normalizer(name, references, _sample(hyp), case, unit, ignore, encoding)
        for _, hyp in systems
    ]
    normalize = next((n for n in normalizers if n.case != case), normalizers[0])
    wanted = {key: normalize(references[key]) for key in keys}
    a, b = (
        {key: error_rate(wanted[key], normalize(hyp.get(key, ()))) for key in keys}
        for _, hyp in systems
    )
    recordings = loading.load_table(utt2doc, encoding)
    if utt2doc and (unplaced := [key for key in keys if key not in recordings]):
        _warn_of(unplaced, "not in --utt2doc: each is resampled alone.")
    comparison = compare_errors(a, b, recordings)
    if phrases is None:
        return comparison
    listed = _load_phrases(phrases, [references, *(hyp for _, hyp in systems)], encoding)
    first, second = (
        count_phrases(listed, wanted, {k: " ".join(words) for k, words in hyp.items()}, normalize)
        for _, hyp in systems
    )
    return replace(comparison, phrases=(first, second))


def _load(source: References, label: str, encoding: str | None) -> tuple[str, Transcripts]:
    if not (isinstance(source, Mapping) or loading.is_path(source)):
        raise RescorerError(f"For {label}, give a file or a dictionary from utterance id to text.")
    name, transcripts = loading.load_references(source, (), encoding)
    return label if isinstance(source, Mapping) else name, transcripts


def _sample(transcripts: Transcripts) -> list[str]:
    return list(dict.fromkeys(chain.from_iterable(islice(transcripts.values(), 1000))))


def _check_ids(
    name: str, hypotheses: Transcripts, reference_name: str, references: Transcripts, mode: str
) -> None:
    if references.keys().isdisjoint(hypotheses):
        ours, theirs = list(islice(hypotheses, 3)), list(islice(references, 3))
        cause = f"none of its ids, such as {ours}, is in {reference_name}, which has {theirs}"
        raise input_error(name, None, cause, "Give an utterance id and its words on each line")
    fate = "counted as deleted. --mode present leaves such out." if mode == "all" else "left out."
    _warn_of([key for key in references if key not in hypotheses], f"missing from {name}: {fate}")
    _warn_of(
        [key for key in hypotheses if key not in references],
        f"in {name} with no reference: not scored.",
    )


def _warn_of(keys: Sequence[str], what: str) -> None:
    if keys:
        log.warning(
            "%d utterance%s (first: %s) %s", len(keys), "s" * (len(keys) > 1), keys[0], what
        )


def _load_phrases(
    phrases: PathLike | Sequence[str], texts: Sequence[Transcripts], encoding: str | None
) -> list[Sequence[str]]:
    if not isinstance(phrases, (str, os.PathLike)):
        return [split_words(phrase) for phrase in phrases]
    known = {word for text in texts for words in text.values() for word in words}
    return [entry.words for entry in read_phrase_list(Input(phrases, encoding), known.__contains__)]
