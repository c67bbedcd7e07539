"""`score` and `rescore`."""

from collections.abc import Mapping, Sequence
from typing import Any

from rescorer.engine.rescoring import DEFAULT_PATHS
from rescorer.engine.weights import Values
from rescorer.evaluate.result import Result
from rescorer.files.input import PathLike
from rescorer.lattice import FRAME_SHIFT
from rescorer.run.batch import Request, run
from rescorer.run.inputs import References, Table
from rescorer.support.errors import RescorerError


def score(
    *inputs: PathLike,
    words: PathLike | None = None,
    ref: References | None = None,
    lmwt: Values | None = None,
    wip: Values | None = None,
    weight: Mapping[str, Values] | None = None,
    scores: Mapping[str, PathLike] | None = None,
    utt2doc: Table | None = None,
    hyp: PathLike | None = None,
    oracle: bool = False,
    mbr: bool = False,
    ctm: PathLike | None = None,
    nbest: int | None = None,
    sausages: PathLike | None = None,
    beam: float | None = None,
    unit: str = "word",
    case: str = "auto",
    ignore: PathLike | Sequence[str] | None = None,
    mode: str = "all",
    encoding: str | None = None,
    input_format: str | None = None,
    frame_shift: float = FRAME_SHIFT,
    allow_commands: bool = False,
    jobs: int | None = None,
    scheduler: str | None = None,
) -> Result:
    """Decodes lattices, N-best lists or hypotheses over a grid of weights, and counts the errors.

    Each argument is the option of `rescorer score` with the same name; `input_format` is `--from`.
    `ref` and `utt2doc` may also be dictionaries, and `lmwt` and `wip` numbers or lists.
    """
    return run(Request(**locals()))


def rescore(
    *inputs: PathLike,
    lm: Any,
    old_lm: Any = None,
    output: PathLike | None = None,
    to: str | None = None,
    oov_penalty: float = 0.0,
    paths: int = DEFAULT_PATHS,
    utt2domain: Table | None = None,
    report: PathLike | None = None,
    **scoring: Any,
) -> Result:
    """Swaps the language model, then does what `score` does, for the result and for the input.

    `lm` is a file, a name such as `hf:gpt2`, a model or a function. `old_lm` is the first pass's
    model, "graph" or "none". Any other keyword is one of `score`'s.
    """
    if lm is None:
        raise RescorerError("There is no model to rescore with. Give one as --lm.")
    arguments = {name: value for name, value in locals().items() if name != "scoring"}
    return run(Request(**arguments, **scoring))
