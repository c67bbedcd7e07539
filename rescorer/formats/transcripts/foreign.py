"""Text that would pass for Kaldi's `text` or for plain lines, and is something else."""

import re

from rescorer.files.input import Input
from rescorer.formats.keyed_text import head_lines, is_header, is_note
from rescorer.text.vocabulary import split_words

_AS_TEXT = "Give its words as `ID WORDS` lines, a table or JSON"
_MARKS = (
    (r"WEBVTT|\d+\n\d+:\d\d:\d\d[,.]\d+ -->", "subtitles", _AS_TEXT),
    (r"\[\d+:\d\d(:\d\d)?[.,]\d+ -->", "Whisper's log", "Give the JSON or TSV that it writes"),
    (r'File type = "ooTextFile', "a Praat TextGrid", _AS_TEXT),
    (r"<\?xml|<!(?i:doctype)|<(?i:html)", "XML or HTML", _AS_TEXT),
    (r"%WER ", "a report of errors", "Give the hypotheses, such as icefall's recogs-*.txt"),
    (r"SPEAKER \S+ \d+ [\d.]+ [\d.]+ <NA>", "RTTM, which has no words", _AS_TEXT),
)
_NUMBER = re.compile(r"-?\d+\.\d+|-\d+")
_NO_HEADER = (
    "A table needs a header, such as: id, text, score. Or give the columns by number, as in "
    "--column id=1 --column text=3"
)


def _describe(file: Input) -> tuple[str, str] | None:
    lines = [line for line in head_lines(file) if not is_note(line)]
    if not lines:
        return None
    for mark, kind, remedy in _MARKS:
        if re.match(mark, "\n".join(lines[:2])):
            return f"this looks like {kind}", remedy
    if any(re.match(r"H-\d+\t-?\d+\.\d+\t", line) for line in lines):
        return "this looks like the log of fairseq-generate", _AS_TEXT
    if _is_spaced_header(lines[0]):
        cause = "this looks like a header, but spaces cannot tell the columns of words apart"
        return cause, "Put tabs or commas between the cells"
    if any(_has_cells(lines, delimiter) for delimiter in "\t,;"):
        return "the rows have several cells, but no header names the columns", _NO_HEADER
    return None


def _is_spaced_header(line: str) -> bool:
    from rescorer.formats.tables.names import find_name, is_known

    names = split_words(line)
    is_usual = len(names) > 2 and all(map(is_known, names)) and not is_header(line)
    return is_usual and bool(
        find_name(names[:1], "id") and find_name(names, "text", "ref", "words")
    )


def _has_cells(lines: list[str], delimiter: str) -> bool:
    """Whether each line has an id and as many more cells, two at least, and some have spaces.

    A comma in prose has a space after it, and a tab for each space leaves none.
    """
    split = re.compile("\t" if delimiter == "\t" else rf"{delimiter}(?! )(?<!\d,(?=\d{{3}}))")
    unquoted = (re.sub(r'(?<![^,;])"[^"]*"(?![^,;])', "a cell", line) for line in lines)
    rows = [[cell.strip() for cell in split.split(line) if cell.strip()] for line in unquoted]
    widths = [len(row) for row in rows]
    width = max(set(widths), key=widths.count)
    rows = [row for row in rows if len(row) == width]
    if width < 3 or len(rows) < 0.8 * len(lines) or any(" " in row[0] for row in rows):
        return False
    spaced = [sum(" " in row[i] for row in rows) for i in range(1, width)]
    if not rows[1:]:
        return sum(spaced) > 1 or (any(spaced) and any(map(_NUMBER.fullmatch, rows[0][1:])))
    return 2 * max(spaced) >= len(rows)


def is_foreign(file: Input) -> bool:
    return _describe(file) is not None


def refuse_foreign(file: Input) -> None:
    if found := _describe(file):
        raise file.error(None, *found)
