"""The files in which recognisers list their labels."""

import json
import re
from collections.abc import Iterable, Iterator
from typing import Any

from rescorer.files.input import Input
from rescorer.support.errors import input_error
from rescorer.text.labels import BLANK, labels_of, named_blank
from rescorer.text.vocabulary import decode

Names = tuple[str, ...]
_GIVE = "Give the recogniser's vocab.json, tokens.txt or SentencePiece model as --tokens"
_FAIRSEQ = ("<s>", "<pad>", "</s>", "<unk>")  # which its dictionaries leave out
_LABEL_ID, _ID_LABEL = r"([^ \t]*)[ \t]+(\d{1,18})[ \t]*", r"(\d{1,18})[ \t]+([^ \t]+)[ \t]*"
_SCORED = r"([^\t]+)[ \t](-?(?:[\d.]+(?:e[-+]?\d+)?|inf))[ \t]*"
_SPEECHBRAIN = r"""(['"])(.*)\1 => (\d{1,18})[ \t]*"""


def names_in(file: Input, language: str | None = None) -> Names:
    """In the order of their ids. `language` chooses in a file that has several."""
    head = file.head()
    if re.match(r'\s*(\{\s*["}]|\[\s*["\]\[{])(?![ \t]*\n.\n)', file.text_head()):
        return _from_json(read_json(file), file, language)
    if language is not None:
        raise file.error(None, "it has no languages to choose from", f"Leave :{language} out")
    if re.match(rb"\n.\n.", head, re.DOTALL) and b"\x15" in head[:140]:
        return _from_sentencepiece(file)
    return _from_lines(decode(file.text()).split("\n"), file)


def read_json(file: Input) -> Any:
    try:
        return json.loads(decode(file.text()))
    except (ValueError, RecursionError) as error:
        cause = f"this is not sound JSON ({getattr(error, 'msg', 'it is too large')})"
        raise file.error(getattr(error, "lineno", None), cause, "Copy the file again") from None


def in_id_order(pairs: Iterable[tuple[Any, Any]], origin: str) -> Names:
    """Of labels with their ids, or the other way round. One id that is left out is the blank's."""
    pairs, by_id = list(pairs), dict[int, str]()
    if all(isinstance(b, str) and re.fullmatch(r"[0-9]{1,18}", str(a)) for a, b in pairs):
        pairs = [(name, int(number)) for number, name in pairs]
    for name, number in pairs:
        digits = re.fullmatch(r"([0-9]{1,18})(?:\.0)?", str(number))
        if not (isinstance(name, str) and digits):
            cause = f"{name!r:.40} with {number!r:.40} is not a label with its id"
            raise input_error(origin, None, cause, _GIVE)
        if by_id.setdefault(number := int(digits[1]), name) != name:
            cause = f"{by_id[number]!r} and {name!r} both have the id {number}"
            raise input_error(origin, None, cause, "Give each label an id of its own")
    gaps = max(by_id, default=-1) + 1 - len(by_id)
    if gaps > (named_blank(list(by_id.values())) is None):
        missing = next(number for number in range(len(by_id) + 1) if number not in by_id)
        remedy = "List a label for each column of the posteriors, numbered from 0"
        raise input_error(origin, None, f"no label has the id {missing}", remedy)
    return tuple(by_id.get(number, BLANK) for number in range(len(by_id) + gaps))


def _from_json(content: Any, file: Input, language: str | None) -> Names:
    added: Any = []
    pairs: list[tuple[Any, Any]]
    if isinstance(content, dict):
        model = content.get("model")
        if isinstance(model, dict) and "vocab" in model:  # tokenizer.json
            content, added = model["vocab"], content.get("added_tokens")
        elif content and all(isinstance(value, dict) for value in content.values()):
            content, language = _of_language(content, file, language), None
        else:
            lists = (content.get(key) for key in ("labels", "vocabulary", "vocab", "tokens"))
            content = next((each for each in lists if isinstance(each, (list, dict))), content)
    if language is not None:
        raise file.error(None, "it has no languages to choose from", f"Leave :{language} out")
    if isinstance(content, list):  # a unigram model's pieces come with their scores
        names = (each[0] if isinstance(each, list) and each else each for each in content)
        pairs = [(name, number) for number, name in enumerate(names)]
    elif isinstance(content, dict):
        pairs = list(content.items())
    else:
        raise file.error(None, "it lists no labels", _GIVE)
    if isinstance(added, list):
        pairs += [(each.get("content"), each.get("id")) for each in added if isinstance(each, dict)]
    return in_id_order(pairs, file.name)


def _of_language(content: dict[str, Any], file: Input, language: str | None) -> Any:
    """MMS has labels for each."""
    if language in content or (language is None and len(content) == 1):
        return content[language or next(iter(content))]
    first = next(iter(content))
    cause = f"it has labels for {len(content)} languages, such as {', '.join(list(content)[:5])}"
    cause += f", but none for {language}" * (language is not None)
    raise file.error(
        None, cause, f"Which is it? Add it to the name in --tokens, as in NAME:{first}"
    )


def _from_lines(lines: list[str], file: Input) -> Names:
    if lines and lines[-1] == "":
        lines = lines[:-1]
    lines = [line for line in lines if not re.match(r"# +[^ \d-]", line)]  # DeepSpeech has comments
    filled = [line for line in lines if line.strip(" \t")]

    def columns(pattern: str, rows: list[str] = filled) -> list[re.Match[str]]:
        matches = [re.fullmatch(pattern, line, re.ASCII) for line in rows]
        return list(filter(None, matches)) if all(matches) else []

    if rows := columns(_LABEL_ID):
        numbers = [int(row[2]) for row in rows]
        if numbers[-1] > 0 and numbers == sorted(numbers, reverse=True):  # counts
            return (*_FAIRSEQ, *(row[1] for row in rows))
        return in_id_order(zip((row[1] or " " for row in rows), numbers, strict=True), file.name)
    if rows := columns(_SCORED):
        return tuple(row[1] for row in rows)
    if rows := columns(_ID_LABEL):
        return in_id_order(((row[2], int(row[1])) for row in rows), file.name)
    end = next((at for at, line in enumerate(filled) if line.startswith("=====")), len(filled))
    if rows := columns(_SPEECHBRAIN, filled[:end]):
        return in_id_order(((row[2], int(row[3])) for row in rows), file.name)
    return _one_a_line(lines, file)


def _one_a_line(lines: list[str], file: Input) -> Names:
    while lines and lines[-1] != " " and not lines[-1].strip(" \t"):
        lines.pop()
    names = [line.strip(" \t") or " " * (" " in line) for line in lines]
    if odd := next((name for name in names if re.search(r".[ \t]", name)), None):
        cause = f"{odd[:40]!r} is not one label, and not all lines are a label with its id"
        raise file.error(None, cause, _GIVE)
    others = tuple(filter(None, names))
    if names.count("") != 1 or not others:
        return others
    # One empty line is a space that an editor has stripped, or else a blank with no name.
    if not labels_of((*others, BLANK), len(others)).boundary and " " not in others:
        return tuple(name or " " for name in names)
    return tuple(names) if named_blank(others) is None else others


def _from_sentencepiece(file: Input) -> Names:
    """A protocol buffer: field 1 of the model is each piece, and field 1 of a piece its text."""
    try:
        pieces = (value for field, value in _fields(file.read()) if field == 1)
        return tuple(decode(dict(_fields(piece))[1]) for piece in pieces)
    except (IndexError, KeyError):
        cause = "this SentencePiece model is cut short or damaged"
        raise file.error(None, cause, "Copy the file again") from None


def _fields(data: bytes) -> Iterator[tuple[int, bytes]]:
    """Those of a message that have a length. Damage raises IndexError or KeyError."""
    at = 0

    def varint() -> int:
        nonlocal at
        value = 0
        for shift in range(0, 70, 7):
            value, at = value | (data[at] & 127) << shift, at + 1
            if data[at - 1] < 128:
                return value
        raise IndexError

    while at < len(data):
        field, kind = divmod(varint(), 8)
        if kind == 0:
            varint()
            continue
        size = varint() if kind == 2 else {1: 8, 5: 4}[kind]
        if (at := at + size) > len(data):
            raise IndexError
        if kind == 2:
            yield field, data[at - size : at]
