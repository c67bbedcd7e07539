"""N-best lists as JSON Lines or as one JSON document."""

import json
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import chain, islice
from typing import Any

from rescorer.files.input import Input
from rescorer.formats.base import FormatOptions, LatticeFormat, stream_writer
from rescorer.formats.folders import key_of
from rescorer.formats.nbest.columns import (
    Layout,
    Place,
    Row,
    find_column,
    plain_name,
    references_in,
    rows_of,
)
from rescorer.lattice import Failure, Lattice
from rescorer.support.errors import RescorerError, input_error
from rescorer.text.sentences import clean_text
from rescorer.text.vocabulary import decode, encode

_START = re.compile(r'(?:\[\s*)?\{\s*"[^"\n]*"\s*:')
_LIST_NAMES = (
    "hypotheses",
    "hyps",
    "nbest",
    "nbests",
    "alternatives",
    "candidates",
    "texts",
    "output",
)
_WRAPPERS = ("utts", "utterances", "results", "data")
_BLANK = re.compile(r"\s*(?:(?://|#|```)[^\n]*\s*)*")  # with comments, and fences from Markdown
_REMEDY = 'Give objects such as {"id": "u1", "hypotheses": [{"text": "a b", "score": -4.1}]}'


def is_json(file: Input) -> bool:
    head = file.text_head()
    return _START.match(head, _skip_blank(head, 0)) is not None


def _skip_blank(text: str, at: int) -> int:
    match = _BLANK.match(text, at)
    return match.end() if match else at


def _values(file: Input) -> Iterator[tuple[int, Any]]:
    """Each JSON value with its line. A value may run over many lines."""
    text, decoder, line, at = decode(file.text()), json.JSONDecoder(strict=False), 1, 0
    while (start := _skip_blank(text, at)) < len(text):
        line += text.count("\n", at, start)
        try:
            value, at = decoder.raw_decode(text, start)
        except (ValueError, RecursionError) as error:
            cause = f"this is not JSON ({getattr(error, 'msg', 'it is too deep or too long')})"
            is_legacy = re.search("[\udc80-\udcff]", text[start : start + 100_000])
            remedy = (
                "It is not UTF-8, so name its encoding with --encoding" if is_legacy else _REMEDY
            )
            raise file.error(getattr(error, "lineno", line), cause, remedy) from None
        yield line, value
        line += text.count("\n", start, at)


def as_row(item: Any, name: str, place: Place) -> Row:
    """A hypothesis from a text, (text, score), (text, acoustic score, LM score) or a dictionary."""
    if isinstance(item, Mapping):
        return {clean_text(str(field)): value for field, value in item.items()}
    if isinstance(item, str) or (
        isinstance(item, (list, tuple)) and all(isinstance(word, str) for word in item)
    ):
        return {"text": item}
    if isinstance(item, (list, tuple)) and len(item) in (2, 3):
        names = ("text", "score") if len(item) == 2 else ("text", "acoustic_score", "lm_score")
        return dict(zip(names, item, strict=True))
    cause = f"{str(item)[:40]!r} is not a hypothesis"
    raise input_error(name, place, cause, "Give a text, a text and a score, or named fields")


def _list_name(record: Mapping[str, Any]) -> str | None:
    lists = {plain_name(n): n for n, value in record.items() if isinstance(value, (list, dict))}
    return next((lists[name] for name in _LIST_NAMES if name in lists), None)


def holds_list(record: Mapping[str, Any]) -> bool:
    return _list_name(record) is not None


def _hypotheses(record: Any, file: Input, line: int) -> Sequence[Row]:
    if isinstance(record, str):
        record = [record]
    if not isinstance(record, dict):
        if not isinstance(record, list):
            raise _not_a_list(record, file, line)
        return [as_row(item, file.name, line) for item in record]
    name = _list_name(record)
    if name is None:
        ranked = [v for n, v in record.items() if re.fullmatch(r"(hyp_?)?\d+", n)]
        return [as_row(item, file.name, line) for item in ranked or [record]]
    items = record[name].values() if isinstance(record[name], dict) else record[name]
    rows = [dict(as_row(item, file.name, line)) for item in items]
    for row in rows:
        if isinstance(row.get("rec_text"), str):  # ESPnet 1 leaves its tokens' marks in
            row["rec_text"] = re.sub("<eos>|<space>|▁", " ", row["rec_text"])
    for field, values in record.items():  # "scores": [...] beside the texts
        if field != name and isinstance(values, list) and re.search("score|cost|prob|conf", field):
            if len(values) != len(rows):
                cause = f"there are {len(rows)} hypotheses, but {len(values)} {field}"
                raise file.error(line, cause, "Give one for each")
            for row, value in zip(rows, values, strict=True):
                row[clean_text(field).removesuffix("s")] = value
    return rows


def _not_a_list(value: Any, file: Input, line: int) -> RescorerError:
    return file.error(line, f"{str(value)[:40]!r} is not an utterance", _REMEDY)


def json_records(file: Input) -> Iterator[tuple[int, str, Any]]:
    """Each utterance or hypothesis with its line and its id. Those with no id are numbered, but
    a file's only one is known by the file's name."""
    values = _values(file)
    first = list(islice(values, 2))
    count = 0
    for line, value in chain(first, values):
        if isinstance(value, dict) and not find_column(value, "text"):
            wrapped = (value[name] for name in _WRAPPERS if name in value)
            value = next((inner for inner in wrapped if isinstance(inner, (list, dict))), value)
        for record in value if isinstance(value, list) else [value]:
            if not isinstance(record, dict):
                raise _not_a_list(record, file, line)
            key = record.get(find_column(record, "id") or "")
            if isinstance(key, (str, int)):
                yield line, clean_text(str(key)), record
            elif (
                _list_name(record)
                or find_column(record, "text")
                or find_column(record, "reference")
                or isinstance(record.get(find_column(record, "prose") or ""), str)
            ):
                count += 1
                is_alone = len(first) == 1 and (record is value or not _list_name(record))
                yield line, key_of(file) if is_alone else str(count), record
            else:
                yield from ((line, clean_text(key), item) for key, item in record.items())


def read_json(file: Input, options: FormatOptions) -> Iterator[Lattice | Failure]:
    lists: dict[str, list[tuple[Place, Row]]] = defaultdict(list)
    for line, key, record in json_records(file):
        if key in lists and isinstance(record, dict) and _list_name(record):
            raise file.error(line, f"the id {key!r} occurs twice", "Give each utterance once")
        lists[key] += [
            (f"line {line}, utterance {key}", r) for r in _hypotheses(record, file, line)
        ]
    sample = list(islice((row for rows in lists.values() for _, row in rows), 1000))
    layout = Layout.of(file.name, sample or [{"text": ""}], ".")
    return (layout.build(key, rows) for key, rows in lists.items())


def format_json(listed: Lattice) -> bytes:
    record = {"id": listed.key, "hypotheses": list(rows_of(listed))}
    return encode(json.dumps(record, ensure_ascii=False) + "\n")


def _read_references(file: Input) -> dict[str, list[str]]:
    def row_of(place: Place, record: Any) -> Row:
        row = as_row(record, file.name, place)
        if isinstance(row.get("hypotheses"), list) and not find_column(row, "reference"):
            return as_row((row["hypotheses"] or [""])[0], file.name, place)
        return row

    return references_in(file, ((at, key, row_of(at, r)) for at, key, r in json_records(file)))


FORMATS = [
    LatticeFormat(
        "jsonl", (".jsonl", ".ndjson", ".json"), is_json, None, read_json,
        stream_writer(format_json), ("two costs", "extras"), read_transcripts=_read_references,
    )
]  # fmt: skip
