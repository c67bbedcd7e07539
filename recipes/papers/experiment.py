"""What the papers' experiments share: the data, scoring a model on it, and printing a table."""

import argparse
import logging
import math
import sys
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from rescorer import RescorerError, Result
from rescorer.engine.rescoring import OldModelRemover, Rescorer
from rescorer.engine.weights import Weights
from rescorer.evaluate.result import summarize
from rescorer.formats.corpus import match_case, read_corpus
from rescorer.lattice import Lattice
from rescorer.lm.perplexity import token_log_probs
from rescorer.run import inputs as loading
from rescorer.run.batch import Request, open_input, prepare
from rescorer.run.pipeline import Numbered, Outcome, Pipeline, without_lattice
from rescorer.support.arrays import Array
from rescorer.support.errors import check_range, input_error
from rescorer.text.corpus import Corpus
from rescorer.text.vocabulary import START, split_words

FIRST_PASS = "First pass"
SPLITS = ("dev", "test")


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
    add("--domains", type=int, metavar="N", help="only the first N domains of dev and of test")
    add("--thin", type=int, default=1, metavar="N", help="only every Nth background document")
    return parser


@dataclass(frozen=True, eq=False)
class Task:
    """One domain's text, and its utterances in dev or in test."""

    split: str
    name: str
    text: Corpus
    lattices: list[Numbered]  # with the first-pass model taken off
    pipeline: Pipeline

    def by_recording(self, sentences: dict[str, Sequence[str]]) -> Corpus:
        groups = defaultdict(list)
        for key, words in sentences.items():
            groups[self.pipeline.recordings.get(key, key)].append(words)
        return Corpus.concatenate([Corpus.from_sentences(group) for group in groups.values()])


class Experiment:
    """Collects each system's results over the tasks. Decoding weights are chosen on dev."""

    def __init__(self, options: argparse.Namespace, perplexity_of: str | None = None) -> None:
        """With `perplexity_of`, only that split is read, and nothing is decoded."""
        check_range("--thin", options.thin, 1)
        check_range("--domains", 1 if options.domains is None else options.domains, 1)
        self.options, self.decode = options, perplexity_of is None
        self._splits = SPLITS if perplexity_of is None else (perplexity_of,)
        text = read_corpus([self._path("background", "background.txt", "background.txt.gz")])
        self.background = text.select(np.flatnonzero(text.document % options.thin == 0))
        self._log_probs: dict[tuple[str, Task], Array] = {}
        self._outcomes: dict[tuple[str, str], list[Outcome]] = defaultdict(list)
        self.tasks = [task for split in self._splits for task in self._read(split)]
        self.reported = [task for task in self.tasks if task.split == self._splits[-1]]

    def _path(self, option: str, *usual: str) -> Path:
        given = getattr(self.options, option.replace("-", "_"))
        found = [path for name in usual if (path := self.options.data / name).exists()]
        if not (given or found):
            raise input_error(
                self.options.data, None, f"there is no {usual[0]}", f"Give --{option}"
            )
        return Path(given or found[0])

    def _read(self, split: str) -> Iterator[Task]:
        ref = self._path(f"{split}-ref", f"{split}/text")
        recordings, domains = (
            loading.load_table([path] if (path := ref.parent / name).exists() else [], None)
            for name in ("utt2doc", "utt2domain")
        )
        table = self.options.data / "words.txt"
        words = self.options.words or (table if table.exists() else None)
        request = Request([self._path(split, f"{split}/decode")], words, ref, utt2doc=recordings)
        job = prepare(request, open_input(request))
        if self.decode:
            old = self.options.old_lm or self._path("old-lm", "G.fst")
            remove = OldModelRemover(loading.resolve_old_model(old, job.source.options.words, None))
        items = list(job.items) if self.decode else []
        references: dict[str, dict[str, Sequence[str]]] = defaultdict(dict)
        for key, sentence in job.pipeline.references.items():
            references[domains.get(key, "all")][key] = sentence
        grid = job.pipeline.grid
        for name in sorted(references)[: self.options.domains]:
            pipeline = replace(job.pipeline, references=references[name])
            own = [(n, item) for n, item in items if item.key in references[name]]
            self._outcomes[FIRST_PASS, split] += replace(pipeline, oracle=True).run(own, None)
            for i, (n, item) in enumerate(own):
                if isinstance(item, Lattice):
                    own[i] = n, remove(item, grid.points[grid.default]).lattice
            yield Task(split, name, self._domain_text(name, bool(domains)), own, pipeline)

    def _domain_text(self, name: str, is_named: bool) -> Corpus:
        paths = [place := self._path("domain", "domains", "domain.txt")]
        if is_named and place.is_dir():
            paths = [p for p in sorted(place.iterdir()) if f"{p.name}.".startswith(f"{name}.")]
            if not paths:
                raise input_error(place, None, f"the domain {name} has no text", f"Add {name}.txt")
        return self._in_case(read_corpus(paths), name)

    def _in_case(self, text: Corpus, name: str) -> Corpus:
        return match_case(text, self.background.vocabulary, "auto", name)

    def references(self, task: Task) -> Corpus:
        """Only ever to score against."""
        return self._in_case(task.by_recording(dict(task.pipeline.references)), "the references")

    def transcripts(self, task: Task) -> Corpus:
        """What the first pass heard, at the default weights."""
        point = task.pipeline.grid.default
        heard: dict[str, Sequence[str]] = {
            outcome.key: split_words(outcome.decoded.text(point))
            for outcome in self._outcomes[FIRST_PASS, task.split]
            if outcome.decoded and outcome.key in task.pipeline.references
        }
        return self._in_case(task.by_recording(heard), "the first pass")

    def measure(
        self, system: str, task: Task, model: Any, decode: bool = True, keep: bool = False
    ) -> list[Outcome]:
        """Perplexity counts the background's words and `</s>`, whatever else a model knows.
        With `keep`, the outcomes that are returned hold the rescored lattices."""
        print(f"{task.split} {task.name}: {system}", file=sys.stderr)
        text = self.references(task)
        counted = (self.background.vocabulary.ids(text.vocabulary) > START)[text.tokens]
        self._log_probs[system, task] = token_log_probs(model, text)[counted]
        if not (decode and self.decode):
            return []
        pipeline = replace(task.pipeline, rescorer=Rescorer(model, "none"), keep_lattices=keep)
        outcomes = list(pipeline.run(task.lattices, None))
        self._outcomes[system, task.split] += map(without_lattice, outcomes)
        return outcomes

    def perplexity(self, system: str, tasks: Sequence[Task] = ()) -> float:
        """Over some tasks together; by default, all that the table is of."""
        columns = [self._log_probs[system, task] for task in tasks or self.reported]
        return math.exp(-np.concatenate(columns).mean(dtype=float))

    def weights(self, system: str) -> Weights:
        """Those with the fewest errors on dev."""
        grid = self.tasks[0].pipeline.grid
        result = summarize(self._outcomes[system, "dev"], grid, self._references_of("dev"))
        return grid.points[result.grid.index(result.best)]

    def result(self, system: str, split: str = "test") -> Result:
        """At the weights that are best on dev."""
        grid = self.tasks[0].pipeline.grid
        point = grid.points.index(self.weights(system))
        outcomes = [
            replace(o, decoded=o.decoded and replace(o.decoded, choice=o.decoded.choice[[point]]))
            for o in self._outcomes[system, split]
        ]
        return summarize(outcomes, grid.only(point), self._references_of(split))

    def _references_of(self, split: str) -> dict[str, Sequence[str]]:
        tasks = [task for task in self.tasks if task.split == split]
        return {key: words for task in tasks for key, words in task.pipeline.references.items()}

    def print_table(self, header: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
        """As Markdown, after a line that says what the figures are of."""
        split, count = self._splits[-1], len(self.reported)
        references = self._references_of(split).values()
        print(
            f"{split.title()}: {len(references)} utterances, {sum(map(len, references)):,} words, "
            f"{count} domain{'s' * (count > 1)}. Background: {self.background.num_words:,} words.\n"
        )
        cells = [[f"{c:.2f}" if isinstance(c, float) else str(c) for c in row] for row in rows]
        widths = [max(map(len, column)) for column in zip(header, *cells, strict=True)]
        for first, *others in header, ["-" * width for width in widths], *cells:
            padded = first.ljust(widths[0]), *map(str.rjust, others, widths[1:])
            print("|", " | ".join(padded), "|")


def first_share(text: Corpus, share: float) -> Corpus:
    """The first sentences, with a vocabulary that does not give the later ones' words away."""
    return text.select(np.arange(math.ceil(share * text.num_sentences))).trimmed()


def run(main: Callable[[argparse.Namespace], None], parser: argparse.ArgumentParser) -> None:
    logging.basicConfig(format="%(message)s")
    try:
        main(parser.parse_args())
    except RescorerError as error:
        parser.exit(2, f"Error: {error}\n")
