"""A model, made ready to guide the search over one recogniser's labels."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain

import numpy as np

from rescorer import _core
from rescorer.engine.binding import SKIP
from rescorer.engine.ctc.spelling import FREE, train_spelling
from rescorer.engine.lexicon import Lexicon, only_lines
from rescorer.lm.base import WordModel
from rescorer.lm.boosted import Boosted
from rescorer.lm.kenlm_model import KenlmModel
from rescorer.support.arrays import Array, Floats, Ints, Mask, starts_of
from rescorer.support.errors import log, usage_error
from rescorer.text.labels import Labels
from rescorer.text.search_keys import Keys, segments_of
from rescorer.text.vocabulary import Vocabulary, decode, encode

UNKNOWN_COST = 8.0  # of some word outside the model, with no history and before its spelling
# Of a bonus that is given in advance. A phrase gets less, since it has two credits and there may be
# thousands.
_MOST_HOTWORD_CREDIT = 10.0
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
        lexicon = Lexicon.of(model)
        keys = Keys(labels.texts, lexicon.words, case, language)
        lines = _spellable_keys(lexicon, keys, labels, words)
        # With a list alone, no word is unknown.
        tree = lexicon.tree(lines, FREE if model.is_flat else train_spelling(lines))
        offset = 0 if model.is_flat else UNKNOWN_COST - lexicon.usual_unknown_cost
        guide = cls(keys, _alphabet(labels, keys), tree, lexicon.part.model, lexicon.end, offset)
        if not isinstance(model, Boosted):
            return guide
        _check_phrases(model, keys)
        credits = lexicon.state_credits
        head_start = _WIDENING * float(credits.max() + lexicon.word_credits.max())
        return replace(guide, phrases=lexicon.phrases, credits=credits, head_start=head_start)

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


def _alphabet(labels: Labels, keys: Keys) -> _core.Alphabet:
    by_label = segments_of(labels.texts)
    segments = list(chain.from_iterable(by_label))
    texts = "".join(f"{segment.text}\n" for segment in segments)
    first = starts_of(np.array(list(map(len, by_label)))).astype(np.int32)
    breaks = bytes(segment.before for segment in segments)
    return _core.Alphabet(first, breaks, encode(keys(texts)), encode(texts))


def _spellable_keys(
    lexicon: Lexicon, keys: Keys, labels: Labels, only: Sequence[str] | None
) -> bytes:
    """Each word's key on a line, which is empty for markers and for what cannot be spelt."""
    known, is_word = lexicon.words, lexicon.is_word
    lines = keys.of_words(decode(known.to_lines()))
    lengths = np.diff(np.flatnonzero(np.frombuffer(lines, np.uint8) == ord("\n")), prepend=-1)
    if only is not None:
        is_word &= Vocabulary(only).ids(known) >= 0
    if not lexicon.part.model.is_flat:
        probs = np.exp(lexicon.log_probs.clip(-80, 0)) * is_word
        _check_coverage(known, labels, probs, lengths > 1)
    return only_lines(lines, is_word)


def _check_coverage(known: Vocabulary, labels: Labels, probs: Array, is_spellable: Mask) -> None:
    lost = probs * ~is_spellable
    share = 1 - lost.sum() / probs.sum() if lost.any() else 1
    if share >= _USUALLY_SPELLABLE:
        return
    words = known.spell(np.argsort(-lost)[: min(np.count_nonzero(lost), 3)])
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
