"""Runs Flashlight or a `build_ctcdecoder` in a Python that has it, and that may lack rescorer.

The one argument is a request in JSON: `decoder`, `labels`, `arpa`, `repeats`, and `runs`, each with
a file of `posteriors` and its `weights`. The answer lists each run's texts, and its best time.
"""

import json
import sys
import time
from collections.abc import Callable, Iterator
from typing import Any

Decode = Callable[[Any], str]
Decoders = Callable[..., Decode]  # gives the decoder for some weights
BEAM = 100


def unigrams_of(arpa: str) -> Iterator[str]:
    with open(arpa, encoding="utf-8") as lines:
        next(line for line in lines if line.startswith("\\1-grams:"))
        for line in lines:
            if line.startswith("\\"):
                return
            yield from line.split()[1:2]


def flashlight(labels: list[str], arpa: str) -> Decoders:
    from flashlight.lib.text import decoder as fl
    from flashlight.lib.text.decoder.kenlm import KenLM
    from flashlight.lib.text.dictionary import Dictionary

    index = {label: number for number, label in enumerate(labels)}
    blank, separator = index["<pad>"], index["|"]
    words = [word for word in unigrams_of(arpa) if set(word) <= index.keys()]
    model = KenLM(arpa, Dictionary([*words, "<unk>"]))
    start, trie = model.start(False), fl.Trie(len(labels), separator)
    for number, word in enumerate(words):
        trie.insert([*map(index.get, word), separator], number, model.score(start, number)[1])
    trie.smear(fl.SmearingMode.MAX)

    def with_weights(lm_weight: float, word_score: float) -> Decode:
        options = fl.LexiconDecoderOptions(
            beam_size=BEAM, beam_size_token=len(labels), beam_threshold=30, lm_weight=lm_weight,
            word_score=word_score, unk_score=float("-inf"), sil_score=0, log_add=False,
            criterion_type=fl.CriterionType.CTC,
        )  # fmt: skip
        search = fl.LexiconDecoder(options, trie, model, separator, blank, len(words), [], False)

        def decode(values: Any) -> str:
            best = search.decode(values.ctypes.data, *values.shape)[0]
            return " ".join(words[number] for number in best.words if number >= 0)

        return decode

    return with_weights


def as_pyctcdecode(build: Callable[..., Any], labels: list[str], arpa: str | None) -> Decoders:
    decoder = build(labels, arpa, list(unigrams_of(arpa)) if arpa else None)

    def with_weights(alpha: float, beta: float) -> Decode:
        decoder.reset_params(alpha=float(alpha), beta=float(beta))
        return lambda values: str(decoder.decode(values, beam_width=BEAM))

    return with_weights


def decoders_of(name: str, labels: list[str], arpa: str) -> Decoders:
    if name == "flashlight":
        return flashlight(labels, arpa)
    return as_pyctcdecode(__import__(name).build_ctcdecoder, labels, arpa)


def timed(decode: Decode, arrays: dict[str, Any], repeats: int) -> dict[str, object]:
    times = []
    for _ in range(repeats):
        began = time.process_time()
        texts = {key: decode(values) for key, values in arrays.items()}
        times.append(time.process_time() - began)
    return {"texts": texts, "seconds": min(times), "frames": sum(map(len, arrays.values()))}


def answer(request: dict[str, Any]) -> Iterator[dict[str, object]]:
    import numpy as np

    with_weights = decoders_of(request["decoder"], request["labels"], request["arpa"])
    for run in request["runs"]:
        decode = with_weights(*run["weights"])
        with np.load(run["posteriors"]) as file:
            arrays = {key: np.ascontiguousarray(file[key], np.float32) for key in file}
        yield timed(decode, arrays, request["repeats"])


if __name__ == "__main__":
    print(json.dumps(list(answer(json.loads(sys.argv[1])))))
