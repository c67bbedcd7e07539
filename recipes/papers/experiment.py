"""What the papers' experiments share: the data, scoring a model on it, and printing a table."""

import argparse
import logging
import math
import sys
import tempfile
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import chain, groupby
from pathlib import Path
from typing import Any

from xopen import xopen

import rescorer
from rescorer import ErrorRate, LanguageModel, Lattice, RescorerError, Result

FIRST_PASS = "First pass"
SPLITS = ("dev", "test")
STARTING_SIGMAS = {"sigma_global": 1.6, "sigma_background": 0.5, "sigma_domain": 0.5}  # of MaxEnt

Documents = list[list[list[str]]]  # each a list of sentences, each a list of words


def parser_for(description: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        description=description, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("data", type=Path, nargs="?", default=Path(), help="a folder laid out as README.md says")
    add("--background", type=Path, help="general text (DATA/background.txt[.gz])")
    add("--domain", type=Path, help="a text, or a folder of them (DATA/domains, DATA/domain.txt)")
    add("--old-lm", help="the first pass's model, graph or none (DATA/G.fst)")
    add("--words", type=Path, help="the lattices' symbol table (DATA/words.txt)")
    for split in SPLITS:
        add(f"--{split}", type=Path, help=f"lattices or N-best lists (DATA/{split}/decode)")
        add(f"--{split}-ref", type=Path, help=f"references (DATA/{split}/text)")
    add("--domains", type=positive, metavar="N", help="only the first N domains of dev and of test")
    add("--thin", type=positive, default=1, metavar="N", help="only every Nth background document")
    return parser


def positive(text: str) -> int:
    if int(text) < 1:
        raise argparse.ArgumentTypeError("it must be at least 1")
    return int(text)


@dataclass(frozen=True, eq=False)
class Task:
    """One domain's text, and its utterances in dev or in test."""

    split: str
    name: str
    text: Documents
    lattices: list[Lattice]
    references: dict[str, str]  # only ever to score against
    recordings: dict[str, str]

    def by_recording(self, sentences: Mapping[str, str]) -> Documents:
        groups = defaultdict(list)
        for key, sentence in sentences.items():
            groups[self.recordings.get(key, key)] += [sentence.split()] * bool(sentence)
        return list(filter(None, groups.values()))


class Experiment:
    """Collects each system's results over the tasks. Decoding weights are chosen on dev."""

    def __init__(self, options: argparse.Namespace, perplexity_of: str | None = None) -> None:
        """With `perplexity_of`, only that split is read, and nothing is decoded."""
        self.options, self.decode = options, perplexity_of is None
        self._splits = SPLITS if perplexity_of is None else (perplexity_of,)
        self._scratch = tempfile.TemporaryDirectory()
        self._written = 0
        path = self._path("background", "background.txt", "background.txt.gz")
        self._fold = {"lower": str.lower, "upper": str.upper}.get(rescorer.info(path)["case"], str)
        kept = (d for i, d in enumerate(read_documents(path, str)) if i % options.thin == 0)
        self.background = self.write(kept)
        self.background_words = rescorer.info(self.background)["words"]
        self.vocabulary = {
            w for d in read_documents(self.background, str) for row in d for w in row
        }
        table = options.data / "words.txt"
        self._words = options.words or (table if table.exists() else None)
        if self.decode:
            old = options.old_lm or self._path("old-lm", "G.fst")
            self.old_lm = (
                old if old in ("graph", "none") else rescorer.load_model(old, words=self._words)
            )
        self._perplexities: dict[tuple[str, Task], rescorer.Perplexity] = {}
        self._results: dict[tuple[str, str], list[Result]] = defaultdict(list)
        self.tasks = [task for split in self._splits for task in self._read(split)]
        self.reported = [task for task in self.tasks if task.split == self._splits[-1]]

    def write(self, documents: Iterable[Sequence[Sequence[str]]]) -> Path:
        """As one text, with a blank line after each document."""
        self._written += 1
        path = Path(self._scratch.name, f"{self._written}.txt")
        with path.open("w", encoding="utf-8", errors="surrogateescape") as file:
            for document in documents:
                file.writelines(" ".join(words) + "\n" for words in (*document, ()))
        return path

    def _path(self, option: str, *usual: str) -> Path:
        given = getattr(self.options, option.replace("-", "_"))
        found = [path for name in usual if (path := self.options.data / name).exists()]
        if not (given or found):
            raise RescorerError(f"{self.options.data}: there is no {usual[0]}. Give --{option}.")
        return Path(given or found[0])

    def _read(self, split: str) -> Iterator[Task]:
        ref = self._path(f"{split}-ref", f"{split}/text")
        recordings, domains = (read_table(ref.parent / name) for name in ("utt2doc", "utt2domain"))
        references: dict[str, dict[str, str]] = defaultdict(dict)
        for utterance in rescorer.read_lattices(ref):
            text = self._fold(utterance.best_path().text)
            references[domains.get(utterance.key, "all")][utterance.key] = text
        lattices = []
        if self.decode:
            lattices = list(
                rescorer.read_lattices(self._path(split, f"{split}/decode"), words=self._words)
            )
        for name in sorted(references)[: self.options.domains]:
            own = [lattice for lattice in lattices if lattice.key in references[name]]
            text = self._domain_text(name, bool(domains))
            task = Task(split, name, text, own, references[name], recordings)
            if self.decode:
                self._decode(FIRST_PASS, task, partial(rescorer.score, oracle=True))
            yield task

    def _domain_text(self, name: str, is_named: bool) -> Documents:
        paths = [place := self._path("domain", "domains", "domain.txt")]
        if is_named and place.is_dir():
            paths = [p for p in sorted(place.iterdir()) if f"{p.name}.".startswith(f"{name}.")]
            if not paths:
                raise RescorerError(f"{place}: the domain {name} has no text. Add {name}.txt.")
        return [document for path in paths for document in read_documents(path, self._fold)]

    def own_model(self, task: Task, **options: Any) -> LanguageModel:
        """Of the domain's text alone, over its words and the background's."""
        words = self.vocabulary.union(*chain.from_iterable(task.text))
        return rescorer.train(*task.text, vocab=words, **options)

    def transcripts(self, task: Task) -> Documents:
        """What the first pass recognised, at the default weights."""
        return task.by_recording({x.key: self._fold(x.best_path().text) for x in task.lattices})

    def measure(self, system: str, task: Task, model: LanguageModel, decode: bool = True) -> None:
        """Perplexity counts the background's words and `</s>`, whatever else a model knows."""
        print(f"{task.split} {task.name}: {system}", file=sys.stderr)
        text = task.by_recording(task.references)
        self._perplexities[system, task] = rescorer.ppl(model, text, vocab=self.vocabulary)
        if decode and self.decode:
            self._decode(system, task, partial(rescorer.rescore, lm=model, old_lm=self.old_lm))

    def _decode(self, system: str, task: Task, function: Callable[..., Result]) -> None:
        """Dev is decoded over the whole grid. It comes first, so test needs only the one point."""
        weights = self._weights(system)[1] if task.split == "test" else {}
        result = function(task.lattices, ref=task.references, utt2doc=task.recordings, **weights)
        self._results[system, task.split].append(result)

    def _weights(self, system: str) -> tuple[ErrorRate, dict[str, float]]:
        """The fewest errors on all of dev, and their weights."""
        grids = [result.grid for result in self._results[system, "dev"]]
        totals = [sum(point.counts for point in points) for points in zip(*grids, strict=True)]
        best = min(range(len(totals)), key=lambda i: totals[i].errors)
        return totals[best], {"lmwt": grids[0][best].lmwt, "wip": grids[0][best].wip}

    def perplexity(self, system: str, tasks: Sequence[Task] = ()) -> float:
        """Over some tasks together; by default, all that the table is of."""
        return pooled([self._perplexities[system, task] for task in tasks or self.reported])

    def wer(self, system: str, split: str = "test") -> float:
        """At the weights that are best on dev."""
        if split == "dev":
            return self._weights(system)[0].wer
        return sum(result.best.counts for result in self._results[system, "test"]).wer

    def test_results(self, system: str) -> list[Result]:
        return self._results[system, "test"]

    def print_table(self, header: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
        """As Markdown, after a line that says what the figures are of."""
        split, count = self._splits[-1], len(self.reported)
        references = [text.split() for task in self.reported for text in task.references.values()]
        print(
            f"{split.title()}: {len(references)} utterances, {sum(map(len, references)):,} words, "
            f"{count} domain{'s' * (count > 1)}. Background: {self.background_words:,} words.\n"
        )
        cells = [[f"{c:.2f}" if isinstance(c, float) else str(c) for c in row] for row in rows]
        widths = [max(map(len, column)) for column in zip(header, *cells, strict=True)]
        for first, *others in header, ["-" * width for width in widths], *cells:
            padded = first.ljust(widths[0]), *map(str.rjust, others, widths[1:])
            print("|", " | ".join(padded), "|")


def read_documents(path: Path, fold: Callable[[str], str]) -> Iterator[list[list[str]]]:
    """Of a file, or of each file in a folder."""
    for file in sorted(filter(Path.is_file, path.rglob("[!.]*"))) if path.is_dir() else [path]:
        with xopen(file, encoding="utf-8-sig", errors="surrogateescape") as lines:
            rows = (fold(line).split() for line in lines)
            yield from (list(group) for has_words, group in groupby(rows, bool) if has_words)


def read_table(path: Path) -> dict[str, str]:
    """An optional table such as utt2doc, which reads as transcripts of one word."""
    rows = rescorer.read_lattices(path, input_format="text") if path.exists() else ()
    return {row.key: row.best_path().text for row in rows}


def pooled(results: Sequence[rescorer.Perplexity]) -> float:
    """The perplexity of all their texts together."""
    tokens = [result.words + result.sentences - result.oovs for result in results]
    total = sum(n * math.log(result.perplexity) for n, result in zip(tokens, results, strict=True))
    return math.exp(total / sum(tokens))


def first_share(text: Documents, share: float) -> list[list[str]]:
    sentences = list(chain.from_iterable(text))
    return sentences[: math.ceil(share * len(sentences))]


def run(main: Callable[[argparse.Namespace], None], parser: argparse.ArgumentParser) -> None:
    handler = logging.StreamHandler()
    # No domain's own best point is used, so it does not matter where on the grid that lies.
    handler.addFilter(lambda record: "edge of the grid" not in record.getMessage())
    logging.basicConfig(format="%(message)s", handlers=[handler])
    try:
        main(parser.parse_args())
    except (RescorerError, OSError) as error:
        parser.exit(2, f"Error: {error}\n")
