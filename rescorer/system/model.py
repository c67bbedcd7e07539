"""A system: the models that `auto` built, and the tuned weights of their columns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from rescorer.lm.base import BaseModel, WordModel
from rescorer.lm.boosted import Boosted
from rescorer.lm.grammar import Grammar
from rescorer.lm.neural.adapter import AdaptedNeural
from rescorer.lm.packed import Ngrams, PackedNgrams
from rescorer.lm.storable import OPTIONAL, storable
from rescorer.support.arrays import Array, Doubles, Ints
from rescorer.support.errors import usage_error
from rescorer.system.columns import PER_WORD, PLACE, Rows, available, model_columns, neural_columns
from rescorer.system.combination import MIXTURE, Combination
from rescorer.system.documents import Documents
from rescorer.system.input_kinds import DESCRIPTIONS, kind_shown_by
from rescorer.system.parts import HISTORY, Domain
from rescorer.system.recording import ExpectedCounts
from rescorer.text.corpus import Corpus
from rescorer.text.style import Style
from rescorer.text.vocabulary import Vocabulary

# The columns whose trained parts have a field of their own in the file.
OWN_FIELDS = {"distant": "distant", "retrieved ratio": "documents"}
SEARCH_SETTINGS = ("lmwt", "wip", "blank_penalty", "oov_penalty")
FUSION_SETTINGS = ("lmwt", "wip", "ratio", "boost", "oov_penalty")


@storable("system")
@dataclass(eq=False)
class System(BaseModel):
    """The names of the fields are part of the file format."""

    is_system = True

    general: Domain  # of all the text
    domains: Mapping[str, Domain]
    distant: Ngrams | None  # of each word after the word two before it
    documents: Documents | None
    guide: Combination  # untuned; it decides which paths are kept, and which a neural model sees
    guide_lmwt: float
    combination: Combination
    lmwt: float
    wip: float = 0.0
    sharpness: float = 1.0
    mbr: bool = False
    first_pass: Sequence[float] = (10.0, 0.0)  # the LM weight and penalty for its posteriors
    old: Grammar | str | None = None  # --old-lm
    neural: str | None = None
    paths: int = 30  # sets the work that the neural model does
    utt2doc: Mapping[str, str] = field(default_factory=dict, repr=False)
    utt2domain: Mapping[str, str] = field(default_factory=dict, repr=False)
    models: Sequence[WordModel] = field(default=(), repr=False, metadata={OPTIONAL: True})  # --lm
    # What the trainers of columns made, by the column's name, OWN_FIELDS aside.
    parts: Mapping[str, Any] = field(default_factory=dict, repr=False, metadata={OPTIONAL: True})
    # How its words are written. A system without one takes words as the recogniser wrote them.
    style: Mapping[str, str] = field(default_factory=dict, metadata={OPTIONAL: True})
    # The kind of input that it was tuned on, where its weights do not show that.
    tuned_on: str = field(default="", metadata={OPTIONAL: True})
    # For posteriors: the search's tuned settings, and the recogniser's labels and frame shift.
    search: Mapping[str, float] = field(default_factory=dict, metadata={OPTIONAL: True})
    labels: Sequence[str] = field(default=(), repr=False, metadata={OPTIONAL: True})
    frame_shift: float = field(default=0.0, metadata={OPTIONAL: True})
    # For audio: the recogniser's name and, for Whisper, the fusion's tuned weights.
    recognizer: str = field(default="", metadata={OPTIONAL: True})
    fusion: Mapping[str, float] = field(default_factory=dict, metadata={OPTIONAL: True})
    # The neural model as it was fine-tuned, and whether it scores words or whole sentences.
    adapter: AdaptedNeural | None = field(default=None, repr=False, metadata={OPTIONAL: True})
    by_words: bool = field(default=False, metadata={OPTIONAL: True})
    # Whether the search over posteriors keeps more paths, as it does for such a model.
    is_wide: bool = field(default=False, metadata={OPTIONAL: True})

    def __post_init__(self) -> None:
        self.vocabulary: Vocabulary = self.general.ngrams.vocabulary
        self.written = Style.from_saved(self.style) if self.style else None
        texts = self.general, *self.domains.values()
        shapes = {(len(text.ngrams.vocabulary), len(text.classes)) for text in texts}
        others = {len(self.distant.vocabulary) if self.distant else len(self.vocabulary)}
        others.add(len(self.documents.first) - 1 if self.documents else len(self.vocabulary))
        if len(shapes) > 1 or others != {len(self.vocabulary)}:
            raise ValueError("the system's models differ in vocabulary")
        own = {name: getattr(self, held) for name, held in OWN_FIELDS.items()}
        trained = {name: part for name, part in (own | {**self.parts}).items() if part is not None}
        self._available = list(available(len(self.general.classes), trained))
        # This fails on a damaged part. A row would make a packed one read its arrays.
        rows = 0 if isinstance(self.general.ngrams, PackedNgrams) else 1
        self.columns(np.ones((rows, HISTORY + 1), np.int32), None, None)
        added = [c for i, _ in enumerate(self.models, 1) for c in model_columns(i)]
        known = {"words", *(c.name for c in (*added, *(c for c, _ in self._available)))} - {MIXTURE}
        self.has_ranks = PLACE.name in self.guide.linear
        known |= {PLACE.name, PER_WORD.name} if self.has_ranks else set()
        # The guide picks the paths for the neural model, so it comes before its columns.
        later = known | {c.name for c in neural_columns(self.by_words) if self.neural is not None}
        for weights, columns in ((self.guide, known), (self.combination, later)):
            used = {*weights.mixture, *(weights.linear.keys() - {MIXTURE})}
            if MIXTURE not in weights.linear or not used <= columns:
                raise ValueError("a weight is for a column that the system does not have")
        lmwt, wip = self.first_pass
        divisors = np.array([self.guide_lmwt, self.lmwt, lmwt], float)
        settings = [*self.search.values(), *self.fusion.values()]
        numbers = np.array([*divisors, self.wip, self.sharpness, wip, *settings], float)
        too_small = (divisors != 0) & (divisors < 1e-6)
        if too_small.any() or not (np.abs(numbers) < 1e6).all() or self.paths < 1:
            raise ValueError("a weight is out of range")
        is_known = self.search.keys() <= {*SEARCH_SETTINGS, "boost"}
        boost = self.search.get("boost", 1)
        is_known &= self.fusion.keys() <= {*FUSION_SETTINGS} and self.fusion.get("lmwt", 0) >= 0
        if not is_known or self.search.get("lmwt", 0) < 0 or not 0 <= boost <= 1:
            raise ValueError("a setting of the search is unknown or out of range")
        if not 0 <= self.frame_shift <= 10:
            raise ValueError("the frame shift is out of range")
        if self.tuned_on and self.tuned_on not in DESCRIPTIONS:
            raise ValueError("the kind of input is unknown")

    @property
    def input_kind(self) -> str:
        """Empty if it is not known."""
        return self.tuned_on or kind_shown_by(self.guide_lmwt, self.old is not None)

    @property
    def language(self) -> str:
        return self.written.language if self.written else "en"

    @cached_property
    def phrases(self) -> dict[tuple[str, ...], float]:
        """Those that the added models boost, with their weights."""
        return {
            tuple(phrase): weight
            for added in self.models
            if isinstance(added, Boosted)
            for phrase, weight in zip(added.phrases, added.weights, strict=True)
        }

    def word_weights(self) -> Array:
        return self.general.unigram

    def likeliest_domain(self, counts: ExpectedCounts) -> str | None:
        """The domain whose words fit best, unless the general text fits better than any."""
        words, best, name = counts.words, 0.0, None
        for candidate, domain in self.domains.items():
            ratios = domain.unigram[words.keys] / self.general.unigram[words.keys]
            fit = float((words.counts * np.log(ratios)).sum())
            if fit > best:
                best, name = fit, candidate
        return name

    def columns(self, ngrams: Ints, name: str | None, counts: ExpectedCounts | None) -> Rows:
        """Scores of each row's last word, in a domain and after a recording's other utterances."""
        domain = self.general if name is None else self.domains[name]
        rows = Rows(ngrams, self.general, domain, counts)
        for column, part in self._available:
            if column.score is not None:
                rows[column.name] = column.score(rows, part)
        return rows

    def _score_side_by_side(self, corpus: Corpus) -> Doubles:
        raise usage_error(
            "A system's scores are not probabilities, so it has no perplexity and scores no text. "
            "Measure its WER with `rescore`."
        )
