"""A made-up decoder's tokens, to try the fusion without a network."""

import numpy as np

from rescorer.engine.fusion import Fusion, FusionGuide, FusionWeights
from rescorer.speech import DecoderTokens
from rescorer.text.vocabulary import decode, encode

PIECES = [" the", " The", " bee", "s", " hi", "ve", "'s", ".", ",", ' "', " x", "-r", "ay", " 2"]
PIECES.append(decode("’".encode()[:2]))
TEXTS = (*(decode(bytes([byte])) if byte > 31 else "" for byte in range(256)), *PIECES, "", "", "")
END, START, TIMESTAMP = range(len(TEXTS) - 3, len(TEXTS))
TOKENS = DecoderTokens(TEXTS, START, END)


def tokens_of(text, choose=max):
    """`choose` picks the length of the next token among those that fit."""
    rest, tokens = encode(text), []
    ids = {encode(piece): i for i, piece in enumerate(TEXTS) if piece}
    while rest:
        length = choose([n for n in range(1, 5) if n <= len(rest) and rest[:n] in ids])
        tokens.append(ids[rest[:length]])
        rest = rest[length:]
    return tokens


def fusion_of(model, lmwt=1.0, general=None, **weights):
    return Fusion(FusionGuide(model, TOKENS, "en", general), FusionWeights(lmwt, **weights))


def added(fusion, tokens, prompt=(START,)):
    """What the fusion adds to each token, where the decoder has no preference."""
    level = np.zeros((1, len(TEXTS)), np.float32)
    rows = (np.array([[*prompt, *tokens[:n]]]) for n in range(len(tokens)))
    return [float(fusion(row, level)[0, token]) for row, token in zip(rows, tokens, strict=True)]
