"""A folder of the tables that Kaldi's `nbest-to-linear` writes, whose ids are KEY-1, KEY-2, ..."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np

from rescorer.files.input import Input
from rescorer.files.output import open_output, output_directory
from rescorer.formats.base import FormatOptions, LatticeFormat, Writer
from rescorer.formats.kaldi.nbest import alignment_ids, split_rank
from rescorer.formats.kaldi.reader import NumberedWords, words_from_ids
from rescorer.formats.kaldi.tables import is_binary_table, read_numbers
from rescorer.formats.kaldi.writer import Encoder
from rescorer.formats.keyed_text import Transcripts, parse_keyed_lines, plain_key
from rescorer.formats.lists import Hypothesis, hypotheses_of, list_of, paths_of
from rescorer.formats.symbols import looks_like_symbols
from rescorer.lattice import Failure, Lattice
from rescorer.support.arguments import PathLike
from rescorer.text.vocabulary import encode

_ACOUSTIC = re.compile(r"(|.*[._])(?:acwt|(?:ac|am|acoustic)(?:[_-]?costs?)?)(|\..*)")
_SPELT_NAMES = ("words_text", "text")
_WORD_NAMES = (*_SPELT_NAMES, "words", "trans", "tra", "transcriptions", "hyp")
_GRAPH_NAMES = (
    "lm_cost",
    "lmwt.withlm",
    "lmwt",
    "lm_costs",
    "lmcost",
    "lm-cost",
    "graph_cost",
    "lm",
)


def _beside(acoustic: Path, names: Sequence[str]) -> Path | None:
    """The table that goes with this table of acoustic costs: `lm_cost.1` for `ac_cost.1`."""
    match = _ACOUSTIC.fullmatch(acoustic.name)
    if match is None:
        return None
    endings = dict.fromkeys((match[2], "", ".txt", ".ark", ".int", ".gz"))
    paths = (acoustic.with_name(match[1] + name + end) for name in names for end in endings)
    return next(
        (
            p
            for p in paths
            if p.is_file() and not (p.name == "words.txt" and looks_like_symbols(Input(p)))
        ),
        None,
    )


def find_tables(folder: Path) -> list[Path]:
    """Each job's acoustic costs. Kaldi's scripts keep a job's tables in `archives.JOB`."""
    for pattern in ("*", "*.[0-9]*/*"):
        found = [p for p in folder.glob(pattern) if _beside(p, _WORD_NAMES) and p.is_file()]
        if found:
            return sorted(found, key=lambda path: (len(str(path)), path))
    return []


def _read_words(file: Input, options: FormatOptions) -> tuple[Transcripts, bool]:
    """Also returns whether the words are ids that no table explains."""
    if not is_binary_table(file):
        table = parse_keyed_lines(file)
        are_ids = all(re.fullmatch(r"[0-9]{1,9}", w) for words in table.values() for w in words)
        if not are_ids or "words_text" in file.path.name:
            return table, False
    table = {}
    for key, numbers in read_numbers(file.location, options, integers=True).items():
        if not (numbers >= 0).all():
            raise file.error(f"id {key}", "a word id is negative", "Make the table again")
        vocabulary, ids = words_from_ids(numbers.astype(np.int32), options.words, file.name, key)
        table[key] = vocabulary.spell(ids[ids != 0])
    return table, options.words is None


def read_tables(file: Input, options: FormatOptions) -> Iterator[Lattice | Failure]:
    words_path = _beside(file.path, _WORD_NAMES)
    if words_path is None:
        remedy = "Give a folder with the tables words, lm_cost and ac_cost"
        raise file.error(None, "these are not the tables of nbest-to-linear", remedy)
    words, numbered = _read_words(Input(words_path, options.encoding), options)
    columns = []
    for path in filter(None, (file.path, _beside(file.path, _GRAPH_NAMES))):
        costs = read_numbers(path, options)
        odd = (words.keys() ^ costs.keys()) or [k for k, cost in costs.items() if len(cost) != 1]
        if odd:
            cause = f"the id {min(odd)} must have one cost here, and words in {words_path.name}"
            raise Input(path).error(None, cause, "Make the tables again")
        columns.append(costs)
    lists: dict[str, list[tuple[int, Hypothesis]]] = defaultdict(list)
    for entry, text in words.items():
        key, rank = split_rank(entry)
        lists[key].append((rank, Hypothesis(text, *(costs[entry][0] for costs in columns))))
    for key, entries in lists.items():
        entries.sort(key=lambda pair: pair[0])
        listed = list_of(file.name, key, [hypothesis for _, hypothesis in entries], "graph")
        if numbered and isinstance(listed, Lattice):
            listed = replace(listed, vocabulary=NumberedWords(listed.vocabulary))
        yield listed


@contextmanager
def open_tables(location: PathLike, options: FormatOptions) -> Iterator[Writer]:
    """Writes what `linear-to-nbest` takes, and the words spelt out as `words_text`."""
    encoder = Encoder(location, options, binary=False)
    with output_directory(location) as folder, ExitStack() as stack:
        names = ("ali", "words", "words_text", "lm_cost", "ac_cost")
        streams = [stack.enter_context(open_output(folder / name)) for name in names]

        def write(listed: Lattice, archive: int) -> None:
            rows: list[tuple[Sequence[object], ...]] = [((), (), (), [0], [0])]
            if listed.num_arcs:
                (arcs, starts), ids = paths_of(listed), encoder.ids(listed)
                paths = (arcs[begin:end] for begin, end in pairwise(starts.tolist()))
                rows = [
                    (alignment_ids(listed, path).tolist(), ids[path][ids[path] != 0].tolist(),
                     h.words, [h.graph], [h.acoustic])
                    for path, h in zip(paths, hypotheses_of(listed), strict=True)
                ]  # fmt: skip
            for rank, row in enumerate(rows, 1):
                for stream, values in zip(streams, row, strict=True):
                    fields = [f"{plain_key(listed.key)}-{rank}", *map(str, values)]
                    stream.write(encode(" ".join(fields) + "\n"))

        yield write
        encoder.save_table(folder / "words.txt", Path(location, "words.txt"))


FORMATS = [
    LatticeFormat(
        "kaldi-linear", (), None, find_tables, read_tables, open_tables,
        ("two costs", "alignments"), uses_ids=True, turn=20,
    )
]  # fmt: skip
