"""Brings text to the style that a model is to have, and says what was done."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property

from rescorer.support.arrays import Array
from rescorer.support.errors import input_error, log
from rescorer.text.case import SINGLE, are_opposite, capital_share, caseless, casing_of, fold_case
from rescorer.text.corpus import Corpus
from rescorer.text.prose import prose_files, rewrite
from rescorer.text.punctuation import TAG, UNSPACED
from rescorer.text.spelling import Speller
from rescorer.text.spoken import check_can_spell
from rescorer.text.style import (
    Shares,
    Style,
    is_numeral,
    is_unspaced,
    is_written,
    numeral_share,
    punctuation_of,
    scripts_of,
    shares_in,
    shares_of,
)
from rescorer.text.vocabulary import END, Vocabulary

_LITTLE = 0.6  # of a text that a recogniser can write
_FEW = 1e-4  # numbers in a text, as a share of its words
_UNSEEN = 1e-9  # the probability of a word that only the lexicon has


def shares_of_text(text: Corpus) -> dict[str, float]:
    return shares_of(text.vocabulary, text.word_counts())


def prepared(
    text: Corpus, name: object, scheme: str, language: str, case: str, known: Callable[[], Shares]
) -> Corpus:
    """As `--normalize` says. Words are written as the `known` ones are, where there is a choice."""
    if scheme != "none":
        return Target.named(scheme, language, case, known()).rewritten(text, name)
    if not _is_bare(text.vocabulary):
        warn_of_prose(text, name)
    return text


def match_case(text: Corpus, vocabulary: Vocabulary | None, case: str, name: object) -> Corpus:
    """Folds text to a model's case, where one is all upper case and the other all lower."""
    wanted = None if vocabulary is None else vocabulary.casing
    if case == "keep" or not are_opposite(wanted, text.vocabulary.casing):
        return text
    if case == "auto":
        log.warning(
            "%s is in %s case and the model in %s case, so the text is read as %s case. "
            "--case keep turns that off.", name, text.vocabulary.casing, wanted, wanted,
        )  # fmt: skip
    return text.folded(str(wanted))


def warn_of_prose(text: Corpus, name: object) -> None:
    """For text that is taken as it is."""
    if prose_files(text).any() and punctuation_of(shares_of_text(text)) != "apart":
        log.warning(
            "%s has punctuation, which is taken as part of its words. --normalize basic splits "
            "sentences and drops case and punctuation; --normalize spoken also spells numbers.",
            name,
        )


class Target:
    """A style to write in, and the words to prefer. Most text needs neither, so both can wait."""

    def __init__(
        self, known: Callable[[], Shares], style_of: Callable[[Shares], Style], case: str
    ) -> None:
        self._known, self._style_of, self._case = known, style_of, case

    @classmethod
    def named(cls, scheme: str, language: str, case: str, known: Shares) -> "Target":
        """`--normalize basic` or `spoken`: in the case of the `known` words, or in lower case."""
        if scheme == "spoken":
            check_can_spell(language)
        style = Style(casing_of(known) or "lower", "none", scheme == "basic", language)
        return cls(lambda: known, lambda _: style, case)

    @classmethod
    def like(cls, known: Callable[[], Shares], language: str, case: str) -> "Target":
        """The style of a text or a model."""

        def style_of(shares: Shares) -> Style:
            # A model with no vocabulary takes text as it is written.
            return Style.of(shares, language) if shares else Style(None, "attached", True, language)

        return cls(known, style_of, case)

    @cached_property
    def known(self) -> Shares:
        return self._known()

    @cached_property
    def style(self) -> Style:
        style = self._style_of(self.known)
        return replace(style, case=self._case) if self._case in SINGLE else style

    def speller(self, segments: bool = True) -> Speller:
        return Speller(self.style, self.known, self._case == "keep", segments)

    def fitted(self, text: Corpus, name: object) -> Corpus:
        """Text that has the style already is returned as it is."""
        if _is_bare(text.vocabulary) or self.style.punctuation == "attached":
            return text
        shares, style = shares_of_text(text), self.style
        has_numerals = numeral_share(shares) > _FEW
        is_prose = (
            prose_files(text).any() and not style.punctuation == punctuation_of(shares) == "apart"
        )
        if (
            is_prose
            or (style.case and self._case != "keep" and capital_share(shares) > 0.05)
            or (has_numerals and not style.digits)
            or (is_unspaced(shares) and not is_unspaced(self.known))
            or any(len(w.split()) > 1 and w not in self.known for w in shares if not w.isascii())
        ):
            text = self.rewritten(text, name)
            log.info("%s is split into sentences and written with: %s.", name, style)
        if has_numerals and style.digits and self.known and not any(map(is_numeral, self.known)):
            log.warning("%s has numbers in digits. With --language they are spelt out.", name)
        return text

    def rewritten(self, text: Corpus, name: object) -> Corpus:
        has_words = any(not word.isascii() and UNSPACED.search(word) for word in self.known)
        segments = has_words or is_unspaced(shares_of_text(text))
        if segments and not has_words:
            log.info("%s has no spaces, and no words are known, so each character is a word.", name)
        text = rewrite(text, self.speller(segments))
        if not text.num_sentences:
            raise input_error(name, None, "there are no words", "Give text with words in it")
        return text


def _is_bare(words: Vocabulary) -> bool:
    """Whether they are plain Latin words in one case, which fit any style."""
    lines = words.to_lines().split(b"\n", END + 1)[-1]
    return not lines.strip(b"\n'abcdefghijklmnopqrstuvwxyz") or not lines.strip(
        b"\n'ABCDEFGHIJKLMNOPQRSTUVWXYZ"
    )


@dataclass(frozen=True, eq=False)
class Recogniser:
    """What its output shows of how a recogniser writes."""

    sample: Sequence[str]
    lexicon: Vocabulary | None  # all that it can write, if that is known
    language: str
    case: str
    is_scored_as_written: bool = True

    @cached_property
    def target(self) -> Target:
        """No punctuation, one case, and its numbers."""
        return Target(self._lexicon, self._style, self.case)

    def _lexicon(self) -> Shares:
        return shares_in(self.lexicon or ())

    def _style(self, lexicon: Shares) -> Style:
        own = Style.of(lexicon or shares_in(self.sample), self.language)
        digits = own.digits or (not lexicon and is_written(self.sample))
        return Style(own.case or "lower", "none", digits, self.language)

    def as_background(self, text: Corpus, name: object) -> Corpus:
        """Punctuation stays only where both sides have it, and errors in it are counted."""
        own = punctuation_of(shares_in(self.sample))
        if self.is_scored_as_written and "none" != own == punctuation_of(shares_of_text(text)):
            return text
        return self.target.fitted(text, name)

    def target_beside(self, words: Vocabulary, weights: Callable[[], Array | None]) -> Target:
        """The style of a background, with numbers spelt if the recogniser spells them."""
        shares = cache(lambda: shares_of(words, weights()))

        def known() -> Shares:
            own = (fold_case(word, words.casing, self.language) for word in self.lexicon or ())
            return {**dict.fromkeys(filter(None, own), _UNSEEN), **shares()}

        def style_of(_: Shares) -> Style:
            style = Style.of(shares(), self.language)
            return replace(style, digits=style.digits and self.target.style.digits)

        return Target(known, style_of, self.case)

    def tell_coverage(self, text: Corpus) -> list[str]:
        """Says how much of a domain's text it can write at all, and returns any warning."""
        if self.lexicon is None and not self.sample:
            return []
        shares = shares_of_text(text)
        if self.lexicon is not None:
            known = set(map(caseless, self.lexicon))
            lacking = [word for word in shares if caseless(word) not in known]
        else:
            scripts = scripts_of("".join(set(TAG.sub("", " ".join(self.sample)))))
            foreign = {c for c in set("".join(shares)) if not scripts_of(c) <= scripts}
            lacking = [word for word in shares if not foreign.isdisjoint(word)]
        share = max(1 - sum(map(shares.__getitem__, lacking)), 0)
        evidence = "its alphabet" if self.lexicon is None else "its word list"
        said = f"By {evidence}, the recogniser can write {100 * share:.1f}% of the domain text"
        if examples := sorted(lacking, key=shares.__getitem__, reverse=True)[:3]:
            said += f", but not {', '.join(repr(word[:30]) for word in examples)}"
        if share >= _LITTLE:
            log.info("%s.", said)
            return []
        return [f"{said}. Rescoring cannot add words, so check the text's language and encoding."]
