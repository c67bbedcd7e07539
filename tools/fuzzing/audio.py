"""Lists of audio, and the fusion. The sound itself is libsndfile's to parse."""

from collections.abc import Callable, Sequence
from pathlib import Path
from random import Random

import numpy as np

from rescorer import adapt, train
from rescorer.engine.fusion import Fusion, FusionGuide, FusionWeights
from rescorer.files.input import Input
from rescorer.formats.audio.clips import find_clips, names_audio
from rescorer.formats.base import FormatOptions
from rescorer.speech import DecoderTokens
from rescorer.text.vocabulary import decode

_LISTS = (
    "u1 a.wav\nu2 /data/b c.flac\nu3 sox a.sph -t wav - |\n",
    "a.wav\nmore/b.mp3\n",
    '{"audio_filepath": "a.wav", "offset": 0, "duration": 2.5, "text": "a b"}\n'
    '{"audio_filepath": "a.wav", "offset": 2.5, "duration": 1, "text": "c"}\n',
    "ID,start,end,wav,wrd\nu1,0:01.5,3,a.wav,a b\nu2,,,b.opus,c a\n",
)
_FUSIONS = (
    "the, The,s,'s,-,., x,ray,’,北,京, 2,<|0.00|>\nthe x-ray's 北京 x\n2 the the-x 'em\n京 北\n",
)


def _listing(path: Path, rng: Random) -> None:
    options = FormatOptions(allow_commands=rng.random() < 0.5)  # finding clips runs none
    names_audio(path, options)
    for clip in find_clips([path], options).clips:
        clip.key_among({"u1", "a"})


def _fusion(path: Path, rng: Random) -> None:
    """The file holds tokens, and then the text of a model."""
    first, *lines = decode(Input(path).text()).split("\n")
    texts = (*first.split(","), *(decode(bytes([rng.randrange(128, 256)])) for _ in range(3)), "")
    sentences = [line.split() for line in lines]
    model = general = train(sentences, order=rng.choice((1, 3)))
    if rng.random() < 0.5:
        phrases = {" ".join(words[:3]): rng.uniform(-9, 40) for words in sentences if words}
        general = rng.choice((general, None))
        model = adapt("boost", background=general, domain=phrases)
    guide = FusionGuide(model, DecoderTokens(texts, -1, len(texts) - 1), "tr", general)
    weights = FusionWeights(rng.choice((0.1, 30)), rng.choice((-20, 0)), 0.6, 5, rng.choice((0, 6)))
    numbers = np.random.default_rng(rng.randrange(99))
    rows = numbers.integers(-1, len(texts) + 2, (3, rng.choice((0, 1, 40))))
    scores = numbers.choice([0, -1, -20, -np.inf, np.nan], (3, len(texts) + 1)).astype(np.float32)
    assert not np.isnan(Fusion(guide, weights, rng.random() < 0.5)(rows, scores)).any()


PARSERS: Sequence[tuple[str, Sequence[str], Callable[[Path, Random], None]]] = (
    ("audio-list", _LISTS, _listing),
    ("fusion", _FUSIONS, _fusion),
)
