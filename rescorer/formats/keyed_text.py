"""Kaldi's `text`: an utterance id and its words on each line."""

import re
from collections.abc import Iterable, Iterator, Mapping

from rescorer.files.input import HEAD_BYTES, Input
from rescorer.text.vocabulary import encode, split_words

Transcripts = dict[str, list[str]]

_SPACES = re.compile(r"[ \t\r\n]+")
_HEADER = re.compile(
    r"((utt(erance)?[_-]?)?(id)?|key|file(name)?)[ \t]+"
    r"(text|transcript(ion)?|words|sentence|hyp(othesis)?|ref(erence)?|pred(iction)?)",
    re.I,
)
_DELIMITED = re.compile(r'"?([^\s,;|"]+)"?([,;|])')
_SCORED_ROW = re.compile(r"[^\s,;]+(?:\t[^\t]* [^\t]*\t|\t[^\t]*\t(?=-)|[,;][^\t]*[,;])-?\d+\.\d+")


def plain_key(key: str) -> str:
    """An utterance id for a format in which a space would end it."""
    return _SPACES.sub("_", key) or "_"


def keyed_lines(texts: Mapping[str, str]) -> Iterator[str]:
    """Each id and its text, without the line's end."""
    return (f"{plain_key(key)} {text}".rstrip(" ") for key, text in texts.items())


def ranked_lines(key: str, texts: Iterable[bytes]) -> bytes:
    """The lines `KEY-1 TEXT`, `KEY-2 TEXT`, ..."""
    name = encode(plain_key(key))
    lines = (b"%s-%d %s" % (name, rank, text) for rank, text in enumerate(texts, 1))
    return b"".join(line.rstrip(b" ") + b"\n" for line in lines)


def is_note(line: str) -> bool:
    """A comment, or the fence around something copied from Markdown."""
    return line[:2] in ("#", "# ", "#\t") or line.startswith(("// ", "```"))


def is_header(line: str) -> bool:
    return _HEADER.fullmatch(line) is not None


def head_lines(file: Input, count: int = 200) -> list[str]:
    """The first whole lines that are not blank."""
    lines = file.text_head().split("\n")
    if len(file.head()) >= HEAD_BYTES and len(lines) > 1:
        lines.pop()
    return [line for line in (line.strip(" \t\x1a") for line in lines) if line][:count]


def add_once(table: Transcripts, key: str, words: list[str], file: Input, line: int) -> None:
    if key in table:
        raise file.error(
            line, f"the id {key!r} occurs twice", "Give each utterance an id of its own"
        )
    table[key] = words


def parse_keyed_lines(file: Input) -> Transcripts:
    table: Transcripts = {}
    for number, line in file.lines():
        if line and not is_note(line) and (table or not is_header(line)):
            key, *words = split_words(line)
            if key in table:
                remedy = (
                    "Start each line with an id of its own. "
                    "An N-best table needs a header, such as: id, text, score"
                )
                raise file.error(number, f"the id {key!r} occurs twice", remedy)
            table[key] = words
    return table


def parse_id_and_text(file: Input) -> Transcripts:
    """Also takes two columns with no header, as spreadsheets save them: `ID,TEXT`."""
    lines = head_lines(file)
    if lines and all(len(line) < 2000 and _SCORED_ROW.fullmatch(line) for line in lines):
        cause = "the rows seem to end with a score, but no header names the columns"
        raise file.error(1, cause, "An N-best table needs a header, such as: id, text, score")
    starts = [_DELIMITED.match(line) for line in lines if line.strip(",;")]
    marks = {start and start[2] for start in starts}
    keys = {start and start[1] for start in starts}
    if len(marks) != 1 or None in marks or len(keys) < len(starts):
        return parse_keyed_lines(file)
    mark, table = str(marks.pop()), Transcripts()
    for number, line in file.lines():
        key, _, text = line.partition(mark)
        text = text.rpartition("|")[2] if mark == "|" else text.rstrip(mark).strip(" \t")
        if len(text) > 1 and text[0] == text[-1] == '"' and mark != "|":
            text = text[1:-1].replace('""', '"')
        if key:
            add_once(table, key.strip('" \t'), split_words(text), file, number)
    return table
