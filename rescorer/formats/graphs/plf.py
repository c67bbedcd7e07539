"""The Python Lattice Format of Moses, Joshua and cdec: `((('word', score, jump), ...), ...)`."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from rescorer.files.input import Input
from rescorer.files.output import open_output, write_lines
from rescorer.formats.base import FormatOptions, LatticeFormat, Writer
from rescorer.formats.graphs.arc_rows import (
    EPSILON_SPELLINGS,
    arcs_to_write,
    format_rows,
    number_words,
    one_cost_lattice,
    used_words,
)
from rescorer.formats.keyed_text import plain_key
from rescorer.lattice import Failure, Lattice
from rescorer.support import limits
from rescorer.support.arguments import PathLike
from rescorer.support.arrays import Doubles
from rescorer.support.errors import log
from rescorer.text.vocabulary import EPSILON

_STRING = r"""'[^'\\\n]*(?:\\.[^'\\\n]*)*'|"[^"\\\n]*(?:\\.[^"\\\n]*)*\""""
# An arc's word, first score, further scores and jump; or any other character that counts.
_TOKEN = re.compile(
    rf"\(\s*u?({_STRING})\s*,([^,()'\"]+),((?:[^,()'\"]+,)*?)\s*([0-9]{{1,9}})\s*(?:,\s*)?\)|([^\s,])"
)
_STRING_OR_REST = re.compile(r"""'[^'\\]*(?:\\.[^'\\]*)*'?|"[^"\\]*(?:\\.[^"\\]*)*"?""")
_START = re.compile(r"""\s*(?:\(\s?\)\s*)*(?:[^\s(]+[ \t]+)?\(\s*\(\s*\(\s*u?['"]""")
_KEY = re.compile(r"([^ \t(]+)(?:[ \t]+(?=\()|$)")
_REMEDY = "A lattice is a tuple of nodes, and a node a tuple of arcs ('word', score, jump)"


def is_plf(file: Input) -> bool:
    return _START.match(file.text_head()) is not None


def _ids_beside(location: PathLike) -> str:
    return f"{os.fspath(location)}.ids"


def _records(file: Input) -> Iterator[tuple[int, str]]:
    """Each lattice with its first line. A blank line between lattices is an empty lattice, since
    the lines of a corpus match those of its transcripts."""
    pending: list[str] = []
    blanks: list[int] = []
    depth = first = size = 0
    spread = False
    for number, line in file.lines():
        if not line and not pending:
            blanks.append(number)
            continue
        if not pending:
            first, size = number, 0
        pending.append(line)
        bare = _STRING_OR_REST.sub(
            "", line[match.end() :] if (match := _KEY.match(line)) and not depth else line
        )
        depth += bare.count("(") - bare.count(")")
        if (size := size + len(line)) > limits.LATTICE_MEGABYTES.value << 20:
            raise file.error(first, "the lattice is too long", limits.LATTICE_MEGABYTES.remedy)
        if depth <= 0:
            spread |= len(pending) > 1
            if not spread and pending[0].startswith("("):
                yield from ((blank, "()") for blank in blanks)
            yield first, " ".join(pending)
            pending, blanks, depth = [], [], 0
    if pending:
        raise file.error(first, "the lattice's brackets do not close", _REMEDY)


def _holds_probabilities(file: Input) -> bool:
    """Moses has probabilities, and Joshua and cdec their logarithms. A sign marks a logarithm."""
    scores = [token[1].strip() for token in _TOKEN.findall(file.text_head()) if token[0]]
    try:
        return 0 < max(map(float, scores), default=0) <= 1.001 and all(
            s[0] not in "+-" for s in scores
        )
    except ValueError:
        return False


def _word(literal: str) -> str:
    word = literal[1:-1]
    if word in EPSILON_SPELLINGS or not word:
        return EPSILON
    return re.sub(r"""\\(['"\\*])""", r"\1", word).replace(" ", "_").replace("\t", "_")


def _parse(key: str, text: str, line: int, file: Input, linear: bool) -> Lattice | Failure:
    tokens = _TOKEN.findall(text) or [("", "", "", "", "("), ("", "", "", "", ")")]
    if len(tokens) > 3 * limits.LATTICE_ARCS.value:
        raise file.error(line, "the lattice is too long", limits.LATTICE_ARCS.remedy)
    literal, score, further, jump, other = np.array(tokens, object).T
    is_arc, step = other == "", (other == "(").astype(int) - (other == ")")
    depth = np.cumsum(step)
    wrong = np.where(is_arc, depth != 2, (step == 0) | (depth > 2))
    wrong[:-1] |= depth[:-1] < 1
    if wrong.any() or depth[-1]:
        cause = f"the lattice is damaged after {np.count_nonzero(is_arc[: wrong.argmax()])} arcs"
        raise file.error(line, cause, _REMEDY)
    node = np.cumsum((step > 0) & (depth == 2)) - 1
    last, source = int(node[-1]) + 1, node[is_arc]
    target = source + jump[is_arc].astype(np.int64)
    if (target > last).any() or (target == source).any():
        raise file.error(line, "an arc's jump is 0, or leads past the last node", _REMEDY)

    def costs(fields: list[str]) -> Doubles:
        try:
            values = np.array(fields, float)
        except ValueError as error:
            raise file.error(
                line, f"a score is not a number ({str(error)[-50:]})", _REMEDY
            ) from None
        if linear and (values < 0).any():
            cause = "this lattice has log probabilities, and earlier ones have probabilities"
            raise file.error(line, cause, "Put each kind in a file of its own")
        with np.errstate(divide="ignore"):
            return -np.log(values) if linear else -values

    cost = costs(score[is_arc].tolist())
    if any(further):  # features beyond the first count equally
        counts = [fields.count(",") for fields in further[is_arc]]
        owner = np.repeat(np.arange(len(cost)), counts)
        with np.errstate(all="ignore"):  # a sum that overflows counts as an infinite score
            cost = cost + np.bincount(owner, costs("".join(further).split(",")[:-1]), len(cost))
    distinct = list(dict.fromkeys(literal[is_arc]))
    vocabulary, ids = number_words(list(map(_word, distinct)))
    word = np.fromiter(map(dict(zip(distinct, ids, strict=True)).get, literal[is_arc]), np.int32)
    # Some writers end with a node that has no arcs, and others leave it out.
    final = int(target.max(initial=0))
    columns = (np.append(*pair) for pair in ((source, final), (target, -1), (word, 0), (cost, 0)))
    return one_cost_lattice(file.name, key, vocabulary, 0 if len(source) else -1, *columns)


def read_plf(file: Input, options: FormatOptions) -> Iterator[Lattice | Failure]:
    """An id stands before its lattice, or in the file NAME.ids. Otherwise lattices are numbered."""
    linear, keys, count = _holds_probabilities(file), None, 0
    if file.is_file and os.path.isfile(_ids_beside(file.location)):
        keys = [
            key for _, key in Input(_ids_beside(file.location), options.encoding).lines() if key
        ]
    for count, (line, text) in enumerate(_records(file), 1):
        key = keys[count - 1] if keys and count <= len(keys) else str(count)
        if match := _KEY.match(text):
            key, text = match[1], text[match.end() :]
        yield _parse(key, text, line, file, linear)
    if keys is not None and len(keys) != count:
        cause = f"it has {count} lattices, but {_ids_beside(file.location)} has {len(keys)} ids"
        raise file.error(None, cause, "Mend or remove the file of ids")


def _literal(word: str) -> str:
    return "'*EPS*'" if word == EPSILON else "'" + re.sub(r"['\\]|^\*", r"\\\g<0>", word) + "'"


def format_plf(lattice: Lattice) -> bytes:
    count = arcs_to_write(lattice)
    if not count:
        return b"()\n"
    words, word = used_words(lattice)
    source = lattice.source[:count]
    opens = np.diff(source, prepend=-1) > 0
    opening = len(words) + np.where(source == 0, 0, 1) * opens + 2 * ~opens
    score = -lattice.acoustic[:count]
    sign = len(words) + np.where(score > 0, 3, 2)
    columns = [opening, word[:count], sign, score, lattice.target[:count] - source]
    pieces = [*map(_literal, words), "((", "),(", "", "+"]
    return format_rows("%w(%w, %w%f, %d),", columns, pieces) + b"),)\n"


@contextmanager
def open_plf(location: PathLike, options: FormatOptions) -> Iterator[Writer]:
    keys: list[str] = []
    with open_output(location) as stream:

        def write(lattice: Lattice, archive: int) -> None:
            keys.append(plain_key(lattice.key))
            stream.write(format_plf(lattice))

        yield write
    are_numbers = keys == [str(i + 1) for i in range(len(keys))]
    if os.path.isfile(location) and not os.fspath(location).startswith("/dev/"):
        if not are_numbers or os.path.exists(_ids_beside(location)):
            write_lines(_ids_beside(location), keys)
            log.info("PLF has no place for utterance ids, so they are in %s", _ids_beside(location))
    elif not are_numbers:
        log.warning("PLF has no place for utterance ids, so they are dropped.")


FORMATS = [LatticeFormat("plf", (".plf",), is_plf, None, read_plf, open_plf, ("structure",))]
