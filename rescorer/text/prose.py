"""Turns ordinary prose into text as a recogniser writes it: no punctuation, one case."""

import re
from itertools import chain

import numpy as np

from rescorer.support.arrays import ranges, segment_ids, starts_of
from rescorer.text.corpus import Corpus
from rescorer.text.vocabulary import END, START, Vocabulary, fold_case

_APOSTROPHES = str.maketrans("’‘ʼ", "'''")
_SEPARATORS = re.compile(
    r"[!-&(-,./:-@\[-`{-~«»“”„‟‹›…—–¿¡。，、！？；：（）《》「」『』]+|-+|(?<!\w)'+|'+(?!\w)"
)
_SENTENCE_END = re.compile(r"[.!?…。！？]['\"”»)\]_]*$")
_ABBREVIATION = re.compile(r"\W*(?:Mr|Mrs|Ms|Dr|St|Prof|Mt|vs|No|[A-HJ-Z]|(?:\w\.)+\w)\.")
_PUNCTUATED = re.compile(r"\w[.,;:!?。，][\"'”’)]*$")


def punctuated_share(words: Vocabulary, counts: np.ndarray) -> float:
    """The share of tokens that end in punctuation."""
    used = np.flatnonzero(counts)
    marked = np.fromiter((_PUNCTUATED.search(word) is not None for word in words.spell(used)), bool)
    return float(counts[used][marked].sum() / max(counts.sum(), 1))


def normalize_prose(corpus: Corpus, case: str | None) -> Corpus:
    """Splits sentences, drops punctuation, and folds to `case`. Numbers stay as they are.

    Line ends stay sentence ends unless the text is wrapped, which shows in most of its sentences
    ending within a line.
    """
    raw = [word.translate(_APOSTROPHES) for word in corpus.vocabulary]
    stops = np.array(
        [bool(_SENTENCE_END.search(w)) and not _ABBREVIATION.fullmatch(w) for w in raw]
    )
    pieces = [[p for p in _SEPARATORS.split(fold_case(word, case or "keep")) if p] for word in raw]
    pieces[: END + 1] = [["<unk>"], [], []]
    vocabulary, ids = Vocabulary.for_model(list(chain.from_iterable(pieces)))
    lengths = np.fromiter(map(len, pieces), np.int64)

    tokens, line_ends = corpus.tokens, corpus.starts[1:] - 1
    ends = stops[tokens]
    wrapped = ends[line_ends - 1].mean() < 0.5 and ends.sum() > 2 * ends[line_ends - 1].sum()
    last_of_document = np.append(np.diff(corpus.document) > 0, True)
    ends[line_ends[last_of_document] if wrapped else line_ends] = True

    origin = segment_ids(lengths[tokens])
    words = ids[ranges(starts_of(lengths)[tokens], lengths[tokens])]
    _, first, sizes = np.unique(starts_of(ends)[origin], return_index=True, return_counts=True)
    starts = starts_of(sizes + 2)
    result = np.full(starts[-1], END, np.int32)
    result[starts[:-1]], result[ranges(starts[:-1] + 1, sizes)] = START, words
    line = np.searchsorted(corpus.starts, origin[first], side="right") - 1
    document = np.unique(corpus.document[line], return_inverse=True)[1].astype(np.int32)
    return Corpus(vocabulary, result, document)
