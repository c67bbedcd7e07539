"""Finds what would make the figures of an experiment look better than they are."""

from collections.abc import Collection, Mapping, Sequence

import numpy as np

from rescorer.text.corpus import Corpus
from rescorer.text.vocabulary import END, START, UNKNOWN

_TELLING = 8  # words; a shorter sentence may well recur by chance
_MULTIPLIER = np.uint64(0x9E3779B97F4A7C15)

References = Mapping[str, Sequence[str]]


def shared_utterances(
    dev_ids: Collection[str], test_ids: Collection[str], dev: References, test: References
) -> list[str]:
    long = {tuple(words) for words in dev.values() if len(words) >= _TELLING}
    shared = [key for key in test_ids if key in dev_ids or tuple(test.get(key, ())) in long]
    if not shared:
        return []
    return [
        f"Dev and test share {len(shared)} utterances (first: {shared[0]}), by id or by their "
        "words. The weights are tuned on them, so the test figures are too good."
    ]


def leaked_references(
    text: Corpus, text_name: str, references: References, set_name: str
) -> list[str]:
    """Looks for references of which nearly every run of eight words is in the text. They are
    written in its style already."""
    long = {key: words for key, words in references.items() if len(words) >= _TELLING}
    if not long:
        return []
    spoken = [text.vocabulary.ids(words, UNKNOWN) for words in long.values()]
    runs = list(map(_hash_runs, spoken))
    wanted = np.unique(np.concatenate(runs))
    written = _hash_runs(text.tokens[(text.tokens != START) & (text.tokens != END)])
    # A table of the hashes' top bits rules out nearly all of a large text at one look each.
    maybe = np.zeros(1 << 24, bool)
    maybe[wanted >> np.uint64(40)] = True
    found = set(written[maybe[written >> np.uint64(40)]].tolist())
    leaked = [
        key
        for key, run in zip(long, runs, strict=True)
        if np.mean([h in found for h in run.tolist()]) > 0.8
    ]
    if not leaked:
        return []
    return [
        f"The {text_name} contains {len(leaked)} of the {set_name} references "
        f"(first: {leaked[0]}). The model has seen the answers, so the figures are too good. "
        "Remove them from the text."
    ]


def _hash_runs(words: np.ndarray) -> np.ndarray:
    hashes = np.zeros(max(len(words) - _TELLING + 1, 0), np.uint64)
    for i in range(_TELLING):
        hashes += words[i : i + len(hashes)].astype(np.uint64) + np.uint64(1)
        hashes *= _MULTIPLIER
    return hashes
