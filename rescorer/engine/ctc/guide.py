"""A model, made ready to guide the search over one recogniser's labels."""

import threading
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain

import numpy as np

from rescorer import _core
from rescorer.engine.binding import NO_UNKNOWN_COST, SKIP, silent_ids
from rescorer.engine.ctc.spelling import FREE, train_spelling
from rescorer.lm.base import IMPOSSIBLE, LOG_ZERO, WordModel
from rescorer.lm.boosted import Boosted
from rescorer.lm.composite import Part
from rescorer.lm.kenlm_model import KenlmModel
from rescorer.support.arrays import Array, Floats, Ints, Mask, starts_of
from rescorer.support.errors import RescorerError, log, usage_error, with_flags
from rescorer.text.labels import Labels
from rescorer.text.search_keys import Keys, segments_of
from rescorer.text.vocabulary import UNKNOWN_SPELLINGS, Vocabulary, decode, encode

UNKNOWN_COST = 8.0  # of some word outside the model, with no history and before its spelling
# The most of a bonus that is given in advance; more would push the rivals out of the beam. A
# phrase gets less than a hotword does, since it has two credits and there may be thousands.
_MOST_CREDIT, _MOST_HOTWORD_CREDIT = 4.0, 10.0
_WIDENING = 0.25  # of the phrases' largest credits; more slows the search and finds no better path
_LEAST_SPELLABLE, _USUALLY_SPELLABLE = 0.5, 0.9  # of a model's unigram probability


@dataclass(frozen=True, eq=False)
class Guide:
    """Threads may share it."""

    keys: Keys
    alphabet: _core.Alphabet
    tree: _core.WordTree
    model: WordModel | None = None
    end: int = SKIP  # the model's label for the sentence end
    spelling_offset: float = 0.0  # takes an unknown word from the model's cost to UNKNOWN_COST
    phrases: _core.NativeModel | None = None
    credits: Floats = field(default_factory=lambda: np.zeros(0, np.float32))
    head_start: float = 0.0  # what the beam is wider by, for the credits

    @classmethod
    def of(
        cls,
        model: WordModel | None,
        labels: Labels,
        case: str = "auto",
        language: str = "en",
        words: Sequence[str] | None = None,
    ) -> "Guide":
        """`words` are the only ones that count as known. A KenLM binary may list none itself."""
        if model is None:
            keys = Keys(labels.texts, Vocabulary(()), case, language)
            return cls(keys, _alphabet(labels, keys), _core.WordTree(*FREE, SKIP, 0, 0))
        if isinstance(model, KenlmModel) and model.vocabulary is None:
            model = KenlmModel(model.model, words or ())
        known, boosted = model.vocabulary, model if isinstance(model, Boosted) else None
        assert known is not None
        everything = np.arange(len(known), dtype=np.int32)
        part = boosted.parts[0] if boosted else Part(model, everything, np.zeros(len(known), "f"))
        log_probs = part.model.context_free_log_probs()[part.ids] + part.log_share

        keys = Keys(labels.texts, known, case, language)
        unknown = known.find(UNKNOWN_SPELLINGS[0])
        lines = _spellable_keys(model, keys, labels, log_probs, words)
        cost = NO_UNKNOWN_COST * (unknown < 0) - model.unknown_offset
        usual = cost - (0 if unknown < 0 else max(float(log_probs[unknown]), LOG_ZERO))
        label = SKIP if unknown < 0 else int(part.ids[unknown])
        tree = _core.WordTree(*train_spelling(lines), label, cost, usual)

        # A word that only some n-gram allows must not be shut out by its unigram.
        look_aheads = np.where(log_probs > IMPOSSIBLE, -log_probs, usual).astype(np.float32)
        shares = boosted.word_credits().clip(max=_MOST_CREDIT) if boosted else np.zeros(1, "f")
        look_aheads -= shares
        guide = cls(
            keys, _alphabet(labels, keys),
            tree.with_words(lines, part.ids, -part.log_share, look_aheads),
            part.model, int(part.ids[known.find("</s>")]), UNKNOWN_COST - usual,
        )  # fmt: skip
        if boosted is None:
            return guide
        _check_phrases(boosted, keys)
        credits = boosted.state_credits().clip(max=_MOST_CREDIT)
        head_start = _WIDENING * float(credits.max() + shares.max())
        return replace(
            guide, phrases=boosted.parts[1].model.native, credits=credits, head_start=head_start
        )

    def labels_of(self, words: Sequence[str]) -> Ints:
        """The model's, for words as the search wrote them."""
        return self.tree.labels_of(encode(self.keys("".join(f"{word}\n" for word in words))))

    def with_bonuses(self, bonuses: Mapping[str, float]) -> "Guide":
        """For single words, which may be new. It takes far less time than a boosted model does."""
        keys = self.keys.of_words(decode(Vocabulary(bonuses).to_lines())).split(b"\n")
        by_key = {key: bonus for key, bonus in zip(keys, bonuses.values(), strict=False) if key}
        values = np.array(list(by_key.values()), np.float32)
        lines = b"".join(key + b"\n" for key in by_key)
        credits = values.clip(max=_MOST_HOTWORD_CREDIT)
        tree = self.tree.with_bonuses(lines, values, credits)
        return replace(self, tree=tree, head_start=self.head_start + float(credits.max(initial=0)))


class Guides:
    """Makes each guide once, when an utterance first needs it. Threads may share it."""

    def __init__(self, model_of: Callable[..., WordModel | None], case: str, language: str) -> None:
        """`model_of` gives the model for a variant, such as a domain."""
        self._model_of, self._case, self._language = model_of, case, language
        self._made: dict[tuple[Labels, Hashable], Guide] = {}
        self._lock = threading.Lock()

    def __call__(self, key: str, labels: Labels, *variant: Hashable) -> Guide:
        with self._lock:
            if (labels, variant) not in self._made:
                model = self._model_of(*variant)
                try:
                    guide = Guide.of(model, labels, self._case, self._language)
                except RescorerError as error:
                    raise usage_error(with_flags(error), f"Utterance {key}: ") from None
                self._made[labels, variant] = guide
            return self._made[labels, variant]


def _alphabet(labels: Labels, keys: Keys) -> _core.Alphabet:
    by_label = segments_of(labels.texts)
    segments = list(chain.from_iterable(by_label))
    texts = "".join(f"{segment.text}\n" for segment in segments)
    first = starts_of(np.array(list(map(len, by_label)))).astype(np.int32)
    breaks = bytes(segment.before for segment in segments)
    return _core.Alphabet(first, breaks, encode(keys(texts)), encode(texts))


def _spellable_keys(
    model: WordModel, keys: Keys, labels: Labels, log_probs: Floats, only: Sequence[str] | None
) -> bytes:
    """Each word's key on a line, which is empty for markers and for what cannot be spelt."""
    known = model.vocabulary
    assert known is not None
    text = np.frombuffer(keys.of_words(decode(known.to_lines())), np.uint8)
    is_end = text == ord("\n")
    lengths = np.diff(np.flatnonzero(is_end), prepend=-1)
    is_word = np.ones(len(known), bool) if only is None else Vocabulary(only).ids(known) >= 0
    is_word[silent_ids(known, UNKNOWN_SPELLINGS)] = False
    _check_coverage(model, labels, np.exp(log_probs.clip(-80, 0)) * is_word, lengths > 1)
    return text[is_end | np.repeat(is_word, lengths)].tobytes()


def _check_coverage(model: WordModel, labels: Labels, probs: Array, is_spellable: Mask) -> None:
    lost = probs * ~is_spellable
    share = 1 - lost.sum() / probs.sum() if lost.any() else 1
    if share >= _USUALLY_SPELLABLE or model.vocabulary is None:
        return
    words = model.vocabulary.spell(np.argsort(-lost)[: min(np.count_nonzero(lost), 3)])
    shown = [text for text in labels.texts if text.strip()][:6]
    cause = (
        f"The labels ({' '.join(map(str.strip, shown))} ...) cannot spell {100 - 100 * share:.0f}% "
        f"of the model's words, by probability, such as {', '.join(map(repr, words))}"
    )
    remedy = (
        "Give the recogniser's own --tokens, and a model of whole words as it writes them: "
        "`train --normalize spoken` spells numbers out, and --language sets the rules of case"
    )
    if share < _LEAST_SPELLABLE:
        raise usage_error(f"{cause}. {remedy}.")
    log.warning("%s. %s.", cause, remedy)


def _check_phrases(model: Boosted, keys: Keys) -> None:
    words = Vocabulary(dict.fromkeys(chain.from_iterable(model.phrases)))
    spelt = keys.of_words(decode(words.to_lines())).split(b"\n")
    if lost := [word for word, key in zip(words, spelt, strict=False) if not key]:
        log.warning(
            "The labels cannot spell %d of the boosted words (first: %r), so their phrases have no "
            "effect. Write them as the recogniser would.", len(lost), lost[0],
        )  # fmt: skip
