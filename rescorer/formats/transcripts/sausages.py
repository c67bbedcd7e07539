"""Confusion networks and word confidences, as they are written."""

import json
from collections.abc import Iterable, Sequence

from rescorer.formats.keyed_text import plain_key
from rescorer.lattice import TimedWord
from rescorer.text.vocabulary import encode


def format_posteriors(key: str, slots: Iterable[Sequence[TimedWord]]) -> bytes:
    """Kaldi's text form of posteriors, with words for ids: `KEY [ a 0.9 <eps> 0.1 ] [ b 1 ]`."""
    bins = (" ".join(f"{w.text} {w.confidence:.4g}" for w in slot) for slot in slots)
    return encode(" ".join([plain_key(key), *(f"[ {text} ]" for text in bins)]) + "\n")


def format_json_slots(key: str, slots: Iterable[Sequence[TimedWord]]) -> bytes:
    def entry(word: TimedWord) -> dict[str, object]:
        numbers = {"posterior": word.confidence, "start": word.start, "end": word.end}
        return {"word": word.text} | {k: round(v, 4) for k, v in numbers.items() if v is not None}

    record = {"id": key, "slots": [list(map(entry, slot)) for slot in slots]}
    return encode(json.dumps(record, ensure_ascii=False) + "\n")
