"""HTK's Standard Lattice Format, as HTK, PocketSphinx, Sphinx-4 and TheanoLM write it."""

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import PurePosixPath

import numpy as np

from rescorer import _core
from rescorer.files.input import Input
from rescorer.files.output import suffix_of
from rescorer.formats.base import FormatOptions, LatticeFormat, Writer
from rescorer.formats.folders import finder, key_of, open_records
from rescorer.formats.graphs import htk
from rescorer.formats.graphs.arc_rows import arcs_to_write, format_rows, used_words
from rescorer.lattice import LOG_POSTERIORS, Failure, Lattice, Payload, or_failure
from rescorer.support import limits
from rescorer.support.arguments import PathLike
from rescorer.text.vocabulary import decode, encode

_SIZE_LINE = re.compile(r"^[ \t]*(?:\w+=\S*[ \t]+){0,9}(?:N|NODES)=\"?\d", re.M)
_LINK_COUNT = re.compile(r"\b(?:L|LINKS)=\"?\d")
_ITEM_LINE = re.compile(r"^[ \t]*[IJ]=", re.M)
_FIRST_FIELD = re.compile(r"^[ \t]*([^#\s]\w{0,20})(=?)", re.M)
_LONG_NAMES = {"U": "UTTERANCE", "S": "SUBLAT", "N": "NODES", "L": "LINKS"}
_OUR_COMMENT = b"# Written by rescorer"
_WINDOW_BYTES = 4 << 20
_USUAL_WEIGHTS = (7, 17)
_REMAKE = "Copy the lattice again, or decode again"


def is_slf(file: Input) -> bool:
    head = file.text_head()
    first = _FIRST_FIELD.search(head)
    if first is None:  # nothing but comments so far
        return suffix_of(file.name) == ".slf" and "#" in head
    return bool(first[2] and _SIZE_LINE.search(head) and _LINK_COUNT.search(head)) and (
        _ITEM_LINE.search(head) is not None or first[1] == "VERSION"
    )


@dataclass
class _Parsed:
    """One lattice as its file has it."""

    file: Input
    line: int
    preamble: bytes
    header: dict[str, str]
    body: _core.Slf

    def error(self, cause: str, remedy: str = _REMAKE) -> Exception:
        return self.file.error(f"the lattice at line {self.line}", cause, remedy)

    def number(self, name: str, default: float) -> float:
        if name not in self.header:
            return default
        try:
            value = float(self.header[name].replace(",", "."))
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            raise self.error(f"{name}={self.header[name][:40]!r} is not a number")
        return value

    @property
    def times_are_starts(self) -> bool:
        """HTK gives a node the time at which its word ends, and Sphinx that at which it starts."""
        signature = tuple(map(self.header.get, ("UTTERANCE", "base", "lmscale")))
        if b"PocketSphinx" in self.preamble or signature == ("test", "1.0001", "9.5"):
            return True
        # PocketSphinx's, with the comments gone.
        return (
            self.header.keys() == {"VERSION", "start", "end", "NODES", "LINKS"}
            and b"\n!SENT_START\n" in self.body.labels
            and not self.body.has_language
        )


def _parse(file: Input) -> Iterator[_Parsed]:
    chunks, data, at, line = file.text_chunks(), b"", 0, 1
    wanted, more = _WINDOW_BYTES, True
    while True:
        if more and len(data) - at < wanted:
            pieces, size = [data[at:]], len(data) - at
            while size < 2 * wanted and (more := bool(chunk := next(chunks, b""))):
                pieces.append(chunk)
                size += len(chunk)
            data, at = b"".join(pieces), 0
        try:
            body = _core.Slf(data, at, limits.LATTICE_ARCS.value)
        except _core.FormatError as error:
            remedy = limits.LATTICE_ARCS.remedy if "the limit" in error.args[0] else _REMAKE
            raise file.error(line + error.args[1], error.args[0], remedy) from None
        if more and not body.followed:
            wanted = len(data) - at + 1
            if wanted > limits.LATTICE_MEGABYTES.value << 20:
                raise file.error(line, "the lattice is too long", limits.LATTICE_MEGABYTES.remedy)
            continue
        fields = decode(body.header).split("\n")
        header = {_LONG_NAMES.get(k, k): v for k, v in zip(fields[::2], fields[1::2], strict=False)}
        yield _Parsed(file, line, data[at : min(at + 100, body.end)], header, body)
        if not body.followed:
            return
        at, line = body.end, line + body.lines


def read_slf(file: Input, options: FormatOptions) -> Iterator[Lattice | Failure]:
    for number, parsed in enumerate(_parse(file), 1):
        if not parsed.body.lines:  # the decoder failed on this utterance
            yield Failure(key_of(file), f"{file.name}: the file is empty")
            return
        key = _choose_key(parsed, number if parsed.body.followed or number > 1 else None, options)
        scale = parsed.number("lmscale", 10)
        if not _USUAL_WEIGHTS[0] <= scale <= _USUAL_WEIGHTS[1]:
            options.say_once(
                f"The lattices state lmscale={scale:g}, outside the usual LM weights. "
                "To decode as the recogniser did, give it as --lmwt."
            )
        yield or_failure(file.name, key, partial(_build, key, parsed))


def _choose_key(parsed: _Parsed, number: int | None, options: FormatOptions) -> str:
    """A file of one lattice is known by its name, since decoders put anything into UTTERANCE=.
    Where the references know it by the other, that one counts."""
    name, stated = key_of(parsed.file), htk.unescape(parsed.header.get("UTTERANCE", ""))
    if not stated:
        return name if number is None else f"{name}_{number}"
    if stated == name and number is None:
        return name
    candidates = [stated, PurePosixPath(stated).stem]
    if number is None and _OUR_COMMENT not in parsed.preamble and name != "utterance":
        candidates.insert(0, name)
    elif number is None:
        candidates.append(name)
    return next((key for key in candidates if key in options.known_ids), candidates[0])


def _check_header(parsed: _Parsed) -> None:
    if "SUBLAT" in parsed.header:
        raise parsed.error("sub-lattices cannot be read", "Expand them with HTK's HLRescore")
    if "NODES" not in parsed.header or "LINKS" not in parsed.header:
        raise parsed.error("there is no size line, with N= and L=")
    nodes, links, body = parsed.number("NODES", 0), parsed.number("LINKS", 0), parsed.body
    if body.links != links or (body.nodes != nodes and (body.nodes or not links)):
        raise parsed.error(
            f"the header promises {nodes:.0f} nodes and {links:.0f} links, but there are "
            f"{body.nodes} and {body.links}: it is cut short or damaged"
        )
    base = parsed.number("base", math.e)
    if base < 0 or base == 1:
        raise parsed.error(f"base={base:g} is no base for logarithms")
    if not all(0 <= parsed.number(name, 0) < 2**31 - 1 for name in ("start", "end")):
        raise parsed.error("start= or end= is not a node")


def _build(key: str, parsed: _Parsed) -> Lattice:
    _check_header(parsed)
    vocabulary, word_of = htk.read_labels(parsed.body.labels, parsed.file.encoding)
    try:
        start, arcs, durations, start_time = parsed.body.arcs(
            word_of, parsed.number("base", math.e), parsed.number("prscale", 1),
            parsed.number("tscale", 1), int(parsed.number("start", -1)),
            int(parsed.number("end", -1)), parsed.times_are_starts,
        )  # fmt: skip
    except _core.FormatError as error:
        raise parsed.error(error.args[0]) from None
    return Lattice.from_arcs(
        key, vocabulary, start, *arcs,
        costs=next((c for c in LOG_POSTERIORS if c == parsed.header.get("costs")), "lm"),
        payload=Payload(None, durations, start_time) if durations.any() else Payload(),
    )  # fmt: skip


def format_slf(lattice: Lattice) -> bytes:
    """Words are on the links, and scores are natural logarithms."""
    links = arcs_to_write(lattice)
    nodes = int(lattice.target[links - 1]) + 1 if links else 0
    header = [f"VERSION=1.0\nUTTERANCE={htk.escape(lattice.key)}"]
    header += [f"costs={lattice.costs}"] * (lattice.costs in LOG_POSTERIORS)
    header.append(f"N={nodes} L={links}\n")
    text = _OUR_COMMENT + b"\n" + encode("\n".join(header))
    if not links:
        return text
    times = lattice.state_times()
    if times is None:
        text += format_rows("I=%d\n", [np.arange(nodes)])
    else:
        text += format_rows("I=%d t=%f\n", [np.arange(nodes), times[:nodes]])
    words, word = used_words(lattice)
    columns = [lattice.source, lattice.target, word, -lattice.acoustic, -lattice.graph]
    return text + format_rows(
        "J=%d S=%d E=%d W=%w a=%f l=%f\n",
        [np.arange(links), *(column[:links] for column in columns)],
        list(map(htk.spell_word, words)),
    )


@contextmanager
def open_slf(location: PathLike, options: FormatOptions) -> Iterator[Writer]:
    with open_records(location, ".slf") as write:
        yield lambda lattice, archive: write(lattice.key, format_slf(lattice))


FORMATS = [
    LatticeFormat(
        "slf",
        (".slf", ".htk"),
        is_slf,
        finder((".slf", ".htk", ".lat", ".lattice"), is_slf),
        read_slf,
        open_slf,
        ("structure", "two costs", "times"),
        one_per_file=True,
        turn=10,
    )
]
