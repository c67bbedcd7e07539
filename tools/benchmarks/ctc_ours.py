"""Times our search inside one process, with the model loaded. Requests and answers are JSON, in the
form of ctc_peers.py."""

import json
import sys
from typing import Any

from benchmarks.ctc_peers import timed


def search(request: dict[str, Any]) -> dict[str, object]:
    """What `rescore` does for each utterance, from the array to its lattice and its best path."""
    import numpy as np

    from rescorer.engine.hypotheses import best_hypotheses
    from rescorer.engine.weights import Weights
    from rescorer.run.inputs import Reading
    from rescorer.run.models import Models

    reading = Reading(tokens=request["tokens"])
    rescore = Models(request["lm"], **request["options"]).load()
    weights = Weights(*request["weights"])
    with np.load(request["posteriors"]) as file:
        arrays = {key: file[key].astype(np.float32) for key in file}

    def decode(values: Any) -> str:
        lattice = rescore(reading.one(values, "utterance"), weights).lattice
        return best_hypotheses(lattice, weights, 1)[0].text

    decode(next(iter(arrays.values())))  # builds the tree of words, as the peers do in loading
    return timed(decode, arrays, request["repeats"])


def second_pass(request: dict[str, Any]) -> dict[str, object]:
    """One long utterance, to words with times and confidences."""
    import numpy as np

    import rescorer

    decoder = rescorer.SecondPass(request["lm"], tokens=request["tokens"])
    values = np.load(request["posteriors"])
    decoder.decode(values[:1000])
    return timed(lambda whole: decoder.decode(whole).text, {"hour": values}, request["repeats"])


if __name__ == "__main__":
    task = {"search": search, "second-pass": second_pass}[sys.argv[1]]
    print(json.dumps(task(json.loads(sys.argv[2]))))
