"""Text that would pass for Kaldi's `text` or for plain lines, and is something else."""

import re
from itertools import combinations

from rescorer.files.input import Input
from rescorer.formats.keyed_text import head_lines, is_header, is_note
from rescorer.support.errors import log
from rescorer.text.likeness import are_alike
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
_DATUM = re.compile(r"\S*[\d_/]\S*")  # a number, a speaker or a path
_NO_HEADER = (
    "A table needs a header, such as: id, text, score. Or give the columns by number, as in "
    "--column id=1 --column text=3"
)


def _marked(lines: list[str]) -> tuple[str, str] | None:
    for mark, kind, remedy in _MARKS:
        if re.match(mark, "\n".join(lines[:2])):
            return f"this looks like {kind}", remedy
    if any(re.match(r"H-\d+\t-?\d+\.\d+\t", line) for line in lines):
        return "this looks like the log of fairseq-generate", _AS_TEXT
    return None


def _describe(file: Input) -> tuple[str, str] | None:
    lines = [line for line in head_lines(file) if not is_note(line)]
    if (found := _marked(lines)) or not lines:
        return found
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
    """Whether each line has an id and as many more cells, two at least, of which two say much the
    same, or one is no word.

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
    columns = list(zip(*rows, strict=True))[1:]
    texts = [column for column in columns if 2 * sum(" " in cell for cell in column) >= len(rows)]
    if any(are_alike(zip(*pair, strict=True)) for pair in combinations(texts, 2)):
        return True
    return bool(texts) and any(all(map(_DATUM.fullmatch, column)) for column in columns)


def is_foreign(file: Input) -> bool:
    return _describe(file) is not None


def refuse_foreign(file: Input) -> None:
    """Also warns of what only may be a table."""
    if found := _describe(file):
        raise file.error(None, *found)
    lines = head_lines(file)
    tabs = {len(re.findall(r"\t+", line)) for line in lines}
    if lines[1:] and len(tabs) == 1 and min(tabs) > 1 and all(" " in line for line in lines):
        log.warning(
            "%s: all that follows the first tab is read as words. %s.", file.name, _NO_HEADER
        )


def refuse_marked(file: Input, lines: list[str]) -> None:
    if found := _marked(lines):
        raise file.error(None, *found)
