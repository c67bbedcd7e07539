"""The vocabulary of a model that another program wrote."""

from collections.abc import Sequence

from rescorer.support.arrays import Array, Ints
from rescorer.text.vocabulary import UNKNOWN, UNKNOWN_SPELLINGS, Vocabulary, encode


def number_words(words: Sequence[str]) -> tuple[Vocabulary, Ints]:
    """A model's vocabulary for these words, and each word's id in it.

    A model may list, say, both `<unk>` and `[unk]`, each with probabilities of its own. The first
    of UNKNOWN_SPELLINGS is then the unknown word, and the others are words like any other.
    """
    vocabulary, ids = Vocabulary.for_model(words)
    spellings = {words[i] for i in (ids == UNKNOWN).nonzero()[0]} - {vocabulary[UNKNOWN]}
    if not spellings:
        return vocabulary, ids
    vocabulary = Vocabulary((*vocabulary, *sorted(spellings, key=UNKNOWN_SPELLINGS.index)))
    return vocabulary, vocabulary.ids(words)


def number_symbols(symbols: Vocabulary, ids: Array) -> tuple[Vocabulary, Ints]:
    """The same for some ids of a symbol table, usually without making a string of each word."""
    if sum(symbols.table.find(encode(spelling)) >= 0 for spelling in UNKNOWN_SPELLINGS) > 1:
        return number_words(symbols.spell(ids))
    return symbols.subset(ids)
