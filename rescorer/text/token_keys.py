"""The one spelling in which the tokens of a decoder that writes prose meet a model's words.

A key has no case. Each mark of punctuation but the apostrophe is a hyphen, at which a word may end.
So is the place before each character of a script without spaces. The core knows these signs.
"""

import re
from collections.abc import Sequence

from rescorer.text.case import caseless
from rescorer.text.punctuation import is_in_word, plain_characters
from rescorer.text.search_keys import is_unspaced
from rescorer.text.vocabulary import encode

# A curly quote takes two tokens. The core passes over the byte that follows these.
_START_OF_QUOTE = "\udce2\udc80"


def _key(character: str) -> str:
    if character in " \n'":
        return character
    if is_unspaced(character):
        return f"-{character}"
    return character if is_in_word(character) else "-"


def _keys(lines: str, language: str) -> str:
    found = set(lines)
    plain = {ord(c): "".join(map(_key, plain_characters(c))) for c in found - {"\n"}}
    return re.sub("--+", "-", caseless(lines.translate(plain), language))


def token_keys(texts: Sequence[str], language: str) -> bytes:
    """One a line. A token that writes nothing, such as a timestamp, ends the word before it."""
    lines = "".join(f"{text or ' '}\n" for text in texts)
    return encode(_keys(lines.replace(_START_OF_QUOTE, "'"), language))


def word_keys(lines: str, language: str) -> bytes:
    """Of words, one a line. That of a mark alone is empty."""
    return encode(re.sub(r"(?m)^[-']+|[-']+$", "", _keys(lines, language)))
