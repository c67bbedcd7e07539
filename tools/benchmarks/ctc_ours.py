"""Times our search inside one process, with the model loaded. Requests and answers are JSON, in the
form of ctc_peers.py."""

import json
import sys
import time
from typing import Any


def search(request: dict[str, Any]) -> dict[str, object]:
    """What `rescore` does for each utterance, from the array to its lattice and its best path."""
    import numpy as np

    from rescorer.engine.hypotheses import best_hypotheses
    from rescorer.engine.weights import Weights
    from rescorer.run.inputs import Reading
    from rescorer.run.models import Models

    reading, rescore = Reading(tokens=request["tokens"]), Models(request["lm"]).load()
    weights = Weights(*request["weights"])
    with np.load(request["posteriors"]) as file:
        arrays = {key: file[key].astype(np.float32) for key in file}

    def decode(key: str) -> str:
        lattice = rescore(reading.one(arrays[key], key), weights).lattice
        return best_hypotheses(lattice, weights, 1)[0].text

    decode(next(iter(arrays)))  # builds the tree of words, as the peers do in loading
    times = []
    for _ in range(request["runs"]):
        began = time.process_time()
        texts = {key: decode(key) for key in arrays}
        times.append(time.process_time() - began)
    return {"texts": texts, "seconds": min(times), "frames": sum(map(len, arrays.values()))}


def second_pass(request: dict[str, Any]) -> dict[str, object]:
    """One long utterance, to words with times and confidences."""
    import numpy as np

    import rescorer

    decoder = rescorer.SecondPass(request["lm"], tokens=request["tokens"])
    values = np.load(request["posteriors"])
    decoder.decode(values[:1000])
    began = time.process_time()
    words = len(decoder.decode(values).words)
    return {"seconds": time.process_time() - began, "words": words}


if __name__ == "__main__":
    task = {"search": search, "second-pass": second_pass}[sys.argv[1]]
    print(json.dumps(task(json.loads(sys.argv[2]))))
