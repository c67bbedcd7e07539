"""The one way to open a set of utterances with its references."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import chain

from rescorer.engine.rescoring import Rescoring
from rescorer.evaluate.outcome import Outcome
from rescorer.evaluate.result import Result, summarize
from rescorer.formats.source import Source
from rescorer.lattice import Lattice
from rescorer.run.decoding import Decoding
from rescorer.run.inputs import has_word_ids, refuse_word_ids
from rescorer.run.pipeline import Numbered, Pipeline
from rescorer.run.references import Counting, References, load_references
from rescorer.support.errors import input_error, log

_SAMPLE = 8  # lattices with a path that are looked at before the run is set up


class UtteranceSet:
    def __init__(
        self,
        source: Source,
        inputs: Sequence[object],
        ref: References | None,
        counting: Counting,
        recordings: Mapping[str, str],
        takes_ids: bool = False,
    ) -> None:
        """`inputs` are what `source` was opened from. `takes_ids` allows lattices with no symbol
        table, unless the references are words."""
        self.source, self.counting, self.recordings = source, counting, recordings
        self.reference_name, references = load_references(ref, inputs, counting.encoding)
        source.expect(references)
        self._take_sample()
        if any(map(has_word_ids, self.sample)):
            if not (takes_ids and all(map(str.isdigit, chain.from_iterable(references.values())))):
                refuse_word_ids(source.name, self.sample)
            log.warning("No words.txt was found, so words are shown as ids. Give one as --words.")
        self.sample_words = [word for lattice in self.sample for word in lattice.distinct_words()]
        self.normalize = counting.normalizer(self.reference_name, references, self.sample_words)
        self.references = {key: self.normalize(words) for key, words in references.items()}

    def _take_sample(self) -> None:
        items, seen = self.source.numbered(), []
        self.sample: list[Lattice] = []
        for archive, item in items:
            seen.append((archive, item))
            if isinstance(item, Lattice) and item.num_arcs:
                self.sample.append(item)
                if len(self.sample) == _SAMPLE:
                    break
        if not seen:
            cause = "there are no utterances"
            raise input_error(self.source.name, None, cause, "Check that decoding finished")
        self.sample = self.sample or [item for _, item in seen if isinstance(item, Lattice)][:1]
        self._begun = [chain(seen, items)]

    def numbered(self) -> Iterator[Numbered]:
        """The first call goes on from the sample, so a pipe serves for one pass."""
        return self._begun.pop() if self._begun else self.source.numbered()

    def pipeline(
        self, decoding: Decoding, rescorer: Rescoring | None = None, oracle: bool = False
    ) -> Pipeline:
        grid, baseline = decoding.grids(self.sample, rescorer)
        if not self.references:
            grid, baseline = grid.only(grid.default), baseline and baseline.only(baseline.default)
        known = rescorer.tuned.recordings if rescorer and rescorer.tuned else {}
        return Pipeline(
            grid, rescorer, baseline, self.references, self.normalize, oracle,
            mbr=decoding.uses_mbr(rescorer), baseline_mbr=bool(decoding.mbr), beam=decoding.beam,
            recordings={**known, **self.recordings},
        )  # fmt: skip

    def summarize(self, outcomes: Sequence[Outcome], pipeline: Pipeline) -> Result:
        mode, unit = self.counting.mode, self.counting.unit
        result = summarize(
            outcomes, pipeline.grid, self.references, mode, unit, pipeline.baseline_grid
        )
        for key, reason in result.failed.items():
            log.warning("Utterance %s failed: %s.", key, reason)
        if self.references:
            self.counting.warn_of_unpaired(self.source.name, result.hypotheses, self.references)
        return result
