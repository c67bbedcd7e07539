"""`compare`."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace

from rescorer.evaluate.error_rate import error_rate
from rescorer.evaluate.phrases import count_phrases
from rescorer.evaluate.significance import Comparison, compare_errors
from rescorer.files.input import Input
from rescorer.formats.phrase_list import read_phrase_list
from rescorer.run.inputs import Table, load_table
from rescorer.run.references import (
    Counting,
    References,
    Transcripts,
    first_words,
    load_references,
    refuse_disjoint,
    warn_of,
)
from rescorer.support.arguments import PathLike, Paths, is_path
from rescorer.support.errors import usage_error
from rescorer.support.options import takes_options
from rescorer.text.sentences import Sentence, words_of


@takes_options
def compare(
    hyp_a: References,
    hyp_b: References,
    *,
    ref: References,
    utt2doc: Table | None = None,
    phrases: PathLike | Sequence[Sentence] | None = None,
    unit: str = "word",
    case: str = "auto",
    ignore: Paths | None = None,
    mode: str = "all",
    encoding: str | None = None,
) -> Comparison:
    """Says whether two systems' error rates differ by more than chance. The difference is B − A.

    Args:
        hyp_a: System A's hypotheses: a file, or a dictionary by utterance id.
        hyp_b: System B's.
        ref (TEXT): The references.
        phrases (LIST): Also give recall and false alarms on these words and phrases.
        mode: all counts a missing utterance as deleted; present keeps those that both have.

    Example:
        >>> ref = {"u1": "open the gate", "u2": "shut the door"}
        >>> rescorer.compare({"u1": "open a gate", "u2": "shut the door"}, ref, ref=ref).better
        1
    """
    counting = Counting(unit, case, ignore, mode, encoding)
    name, references = _load(ref, "the references", encoding)
    systems = [_load(hyp_a, "system A", encoding), _load(hyp_b, "system B", encoding)]
    for label, hypotheses in systems:
        refuse_disjoint(label, hypotheses, name, references)
        counting.warn_of_unpaired(label, hypotheses, references)
    keys = [k for k in references if mode == "all" or all(k in hyp for _, hyp in systems)]
    if not keys:
        raise usage_error(
            f"{systems[0][0]} and {systems[1][0]} share no utterance that has a reference. "
            "Give two systems' output for the same utterances."
        )
    # Both are counted alike: if case is ignored for one, it is ignored for the other.
    normalizers = [counting.normalizer(name, references, first_words(hyp)) for _, hyp in systems]
    normalize = next((n for n in normalizers if n.case != case), normalizers[0])
    wanted = {key: normalize(references[key]) for key in keys}
    a, b = (
        {key: error_rate(wanted[key], normalize(hyp.get(key, ()))) for key in keys}
        for _, hyp in systems
    )
    recordings = load_table(utt2doc, encoding)
    if utt2doc and (unplaced := [key for key in keys if key not in recordings]):
        warn_of(unplaced, "not in --utt2doc: each is resampled alone.")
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
    if not (isinstance(source, Mapping) or is_path(source)):
        raise usage_error(f"For {label}, give a file or a dictionary from utterance id to text.")
    name, transcripts = load_references(source, (), encoding)
    return label if isinstance(source, Mapping) else name, transcripts


def _load_phrases(
    phrases: PathLike | Sequence[Sentence], texts: Sequence[Transcripts], encoding: str | None
) -> list[Sequence[str]]:
    if not isinstance(phrases, (str, os.PathLike)):
        return [words_of(phrase, "phrases") for phrase in phrases]
    known = {word for text in texts for words in text.values() for word in words}
    return [entry.words for entry in read_phrase_list(Input(phrases, encoding), known.__contains__)]
