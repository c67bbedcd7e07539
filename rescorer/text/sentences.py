"""Text that a program hands over: strings and word lists, read as a file's lines would be."""

import re
import unicodedata
from collections.abc import Iterable, Iterator, Mapping, Sequence, Set
from typing import Any

from rescorer.support.arguments import PathLike, as_list
from rescorer.support.errors import type_error
from rescorer.text.vocabulary import split_words

Sentence = str | Sequence[str]
Sentences = Sequence[Sequence[str]]
Text = PathLike | Sentences  # a string is always a file's name


def clean_text(text: str) -> str:
    """Does for text in memory, or escaped in JSON, what `Input` does for all other text."""
    if text.isascii():
        return text
    return unicodedata.normalize("NFC", re.sub("[\ud800-\udc7f\udd00-\udfff]", "\ufffd", text))


def words_of(sentence: Any, keyword: str) -> list[str]:
    """The words of a string or a word list. `keyword` names the argument in an error."""
    if not isinstance(sentence, str):
        is_list = isinstance(sentence, Iterable) and not isinstance(sentence, (bytes, Mapping, Set))
        words: list[Any] = list(sentence) if is_list else [None]
        if not all(isinstance(word, str) for word in words):
            raise type_error(keyword, sentence, "a string or a list of strings")
        sentence = " ".join(words)
    return split_words(re.sub(r"[\r\n\0]", " ", clean_text(sentence)))


def is_sentences(value: object) -> bool:
    """Whether it is one text as word lists, and not a list of such texts."""
    if not (isinstance(value, (list, tuple)) and all(isinstance(v, (list, tuple)) for v in value)):
        return False
    return not isinstance(next((row[0] for row in value if row), None), (list, tuple))


def as_texts(given: Any) -> list[Any]:
    """One text or several, as a list. Whatever else is given, such as a model, is passed on."""
    given = list(given) if isinstance(given, Iterator) else given
    return [given] if is_sentences(given) else as_list(given)
