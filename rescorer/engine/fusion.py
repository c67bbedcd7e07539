"""Shallow fusion: a word model's scores, added to those of a decoder's tokens."""

import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from rescorer import _core
from rescorer.engine.ctc.spelling import FREE
from rescorer.engine.expand import scorer_for
from rescorer.engine.lexicon import Lexicon, only_lines
from rescorer.lm.base import LOG_ZERO, WordModel
from rescorer.lm.packed import Ngrams
from rescorer.speech import DecoderTokens
from rescorer.support.arrays import Array, Floats
from rescorer.text.token_keys import token_keys, word_keys
from rescorer.text.vocabulary import decode

# Behind the decoder's best token. A model may not bring in what the decoder has not heard.
_TOKEN_BEAM = 12.0
# Every cost for a word rewards stopping early, and skipping the first clause. So the end, and the
# start of a search that has no rivals, need the decoder's own favour.
_END_BEAM, _START_BEAM = 1.5, 2.0


@dataclass(frozen=True)
class FusionWeights:
    """A word adds lmwt × (ln P − ratio × ln P_general + boost × its phrases' bonus − wip)."""

    lmwt: float
    wip: float = 0.0
    ratio: float = 0.0
    boost: float = 1.0
    oov_penalty: float = 0.0


class FusionGuide:
    """A model, made ready for one decoder's tokens. Threads may share it."""

    def __init__(
        self,
        model: WordModel,
        tokens: DecoderTokens,
        language: str,
        general: Ngrams | None = None,
    ) -> None:
        """`general` has the words of the model, or of the one under its phrases."""
        self.tokens, self.lexicon, self.general = tokens, Lexicon.of(model), general
        lexicon, part = self.lexicon, self.lexicon.part
        keys = only_lines(word_keys(decode(lexicon.words.to_lines()), language), lexicon.is_word)
        log_probs = [lexicon.log_probs]
        log_probs.append(general.unigrams[part.ids] + part.log_share if general else log_probs[0])
        probs, general_probs = np.exp(np.clip(log_probs, LOG_ZERO / 4, 0), dtype=np.float32)
        lines = token_keys(tokens.texts, language)
        self.token_keys = lines.split(b"\n")
        self.spellings = _core.Spellings(
            lexicon.tree(keys, FREE), lines, tokens.end, keys,
            probs, general_probs, lexicon.word_credits,
        )  # fmt: skip
        self.checksum = zlib.crc32(keys + np.array([*log_probs, lexicon.word_credits]).tobytes())


@dataclass(frozen=True)
class Fusion:
    """It keeps no state, so it serves any order of beams. Threads may share it."""

    guide: FusionGuide
    weights: FusionWeights
    has_rivals: bool = True  # whether its hypotheses are held against those of a plain search

    def __call__(self, rows: Array, scores: Floats) -> Floats:
        """`scores` are the decoder's for the token after each row of token ids."""
        if not self.weights.lmwt:
            return scores
        with self._native() as native:
            return np.array(list(map(native.fuse, map(self.guide.tokens.spoken, rows), scores)))

    def fingerprint(self, rows: Sequence[Sequence[int]]) -> str:
        """Differs between fusions, given a few sentences' tokens to try the model on."""
        with self._native() as native:
            scores = [native.worth_of(np.array(row, np.int32)) for row in rows]
        return repr((self.weights, self.guide.checksum, scores))

    @contextmanager
    def _native(self) -> Iterator[_core.Fusion]:
        guide, lexicon, weights = self.guide, self.guide.lexicon, self.weights
        is_safe = self.has_rivals or lexicon.part.model.is_flat
        native = _core.FusionWeights(
            weights.lmwt, weights.wip, weights.ratio if guide.general else 0, weights.boost,
            weights.oov_penalty, _TOKEN_BEAM, _TOKEN_BEAM if is_safe else _START_BEAM, _END_BEAM,
        )  # fmt: skip
        general = guide.general.native if guide.general else None
        with scorer_for(lexicon.part.model, None) as model:
            yield _core.Fusion(
                guide.spellings, model, general, lexicon.end,
                lexicon.phrases, lexicon.state_credits, native,
            )  # fmt: skip
