"""What k2 adds to an FST's text: headings, attributes, lists of labels, and several in one file."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from rescorer.files.input import Input

_HEADING = r"k2\.Fsa(?:Vec)?:|FsaVec\[ ?\d+ ?\]:"
_STARTS = re.compile(rf"\s*(?:{_HEADING})")
# An FSA with no arcs prints nothing, not even a line end.
_MARK = re.compile(rf"({_HEADING}|properties_str =)".encode())
_ATTRIBUTE = re.compile(
    rb"^(\w+): (?:(tensor)\([^()]*dtype=torch\.int32\)|RaggedTensor\(|\[ \[)", re.M
)
_LAST_ARC = re.compile(rb"^[ \t]*\d+[ \t]+\d+[ \t]+-1[ \t\n]", re.M)
_RESTART = re.compile(rb"\n[ \t]*\d+[ \t]*\n(?=\s*0[ \t])")
_FIRST_ARC = re.compile(rb"^[ \t]*\d+[ \t]+\d+[ \t]+-?\d+[ \t].*", re.M)
_RAGGED = re.compile(
    rb"^[ \t]*(\d+)[ \t]+(\d+)[ \t]+(-?\d+)[ \t][-\d \t]*\[([-\d \t]*)\](.*)$", re.M
)
_NUMBER, _LIST = rb"[ \t]+-?\d+", rb"[ \t]+\[[-\d \t]*\]"


class Section(NamedTuple):
    """The lines of one FST."""

    text: bytes
    line: int
    has_scores: bool = False  # whether it is known that each arc ends with one


def is_printed(file: Input) -> bool:
    """Whether this is k2's `str(fsa)`, of one FSA or of a vector."""
    return bool(_STARTS.match(file.text_head()))


def printed_sections(file: Input) -> Iterator[Section]:
    before, *parts = _MARK.split(file.text())
    line, waiting = 1 + before.count(b"\n"), list[Section]()
    for mark, text in zip(parts[::2], parts[1::2], strict=True):
        if mark.startswith(b"k2."):
            yield from waiting
            waiting = []
        if mark.startswith(b"properties"):
            if found := _LAST_ARC.search(text):
                at = line + text.count(b"\n", 0, found.start())
                cause = "these arcs follow the attributes of another lattice"
                raise file.error(at, cause, "Start each of several lattices with k2.Fsa:")
            yield from (_with_words_only(file, section, text) for section in waiting)
            waiting = []
        elif mark != b"k2.FsaVec:" or text.strip():
            waiting += plain_sections(text + b"\n", line)
        line += text.count(b"\n")
    yield from waiting


def plain_sections(text: bytes, line: int) -> list[Section]:
    """k2 ends an FSA with its one final state, so an arc from state 0 then starts another."""
    sections, begin = [], 0
    for end in (found.end() for found in _RESTART.finditer(text)) if b"-1" in text else ():
        if not (_LAST_ARC.search(text, begin, end) and _LAST_ARC.search(text, end)):
            break
        sections.append(Section(text[begin:end], line))
        begin, line = end, line + text.count(b"\n", begin, end)
    return [*sections, Section(text[begin:], line)]


def _with_words_only(file: Input, section: Section, attributes: bytes) -> Section:
    """An arc has a column for each attribute of whole numbers: the tensors by name, and then the
    ragged ones by name. The words are `aux_labels`, or without those the labels."""
    arc, found = _FIRST_ARC.search(section.text), _ATTRIBUTE.findall(attributes)
    if arc is None or not found:
        return section._replace(has_scores=True)
    plain = sorted(name for name, is_plain in found if is_plain)
    ragged = sorted(name for name, is_plain in found if not is_plain)
    lists = arc[0].count(b"[")
    numbers = len(arc[0].partition(b"[")[0].split()) - 3 - (not lists)
    if (numbers, lists) == (1, 0) and b"aux_labels" in plain:  # all that early versions print
        return section._replace(has_scores=True)
    if b"aux_labels" not in plain + ragged:
        words = rb"(?=(%s))(%s)" % (_NUMBER, _NUMBER)
    elif (numbers, lists) != (len(plain), len(ragged)):
        cause = "the arcs do not have a column for each attribute, so the words cannot be found"
        raise file.error(section.line, cause, "Write each lattice with a recent k2's to_str")
    elif b"aux_labels" in plain:
        words = rb"(%s)(?:%s){%d}(%s)" % (_NUMBER, _NUMBER, plain.index(b"aux_labels"), _NUMBER)
    else:
        place = ragged.index(b"aux_labels")
        words = rb"(%s)(?:%s)*(?:%s){%d}(%s)" % (_NUMBER, _NUMBER, _LIST, place, _LIST)
    pattern = re.compile(rb"^([ \t]*\d+[ \t]+\d+)%s(?:[ \t].*)?([ \t]\S+)[ \t]*$" % words, re.M)
    return Section(pattern.sub(rb"\1\2\3\4", section.text), section.line, True)


def unroll_ragged(text: bytes) -> bytes:
    """k2 may give an arc a list of words, `[ 7 12 ]`. It becomes a chain of arcs."""
    spare = iter(range(900_000_000, 10**9))

    def chain(match: re.Match[bytes]) -> bytes:
        words = match[4].split() if match[3] != b"-1" else []
        words = [word for word in words if word != b"-1"] or [b"0"]
        states = [match[1], *(b"%d" % next(spare) for _ in words[1:]), match[2]]
        scores = [match[5].rpartition(b"]")[2].strip() or b"0", *[b"0"] * len(words)]
        arcs = zip(states, states[1:], words, scores, strict=False)
        return b"\n".join(b" ".join([a, b, match[3], w, s]) for a, b, w, s in arcs)

    return _RAGGED.sub(chain, text)
