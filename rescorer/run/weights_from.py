"""`--weights-from`: the grid point that a run on the dev set chose."""

import json
from collections.abc import Mapping
from typing import Any

from rescorer.evaluate.result import Result
from rescorer.files.input import Input
from rescorer.run.decoding import Decoding
from rescorer.support.arguments import PathLike, is_path
from rescorer.support.errors import RescorerError, input_error, log, type_error, usage_error

_REMEDY = "Give what `score --json` or `rescore --json` printed for the dev set"


def at_chosen_point(given: Decoding, source: PathLike | Result, encoding: str | None) -> Decoding:
    """The input is compared at the point that was best for it on dev, if that is known."""
    if given.lmwt or given.wip or given.given:
        raise usage_error(
            "--weights-from sets --lmwt, --wip and --weight. Give it or them, not both."
        )
    name, result = _read(source, encoding)
    chosen = _point(name, result, given)
    # The results of `auto` are tuned on dev, whether or not the test set had references.
    if result.get("errors", 0) is None and "method" not in result:
        cause = "that run had no references, so it chose no weights"
        raise input_error(name, None, cause, "Run it again with --ref")
    if "baseline" in result:
        chosen.baseline = _point(name, result["baseline"], given)
    log.info("Weights from %s: lmwt %g, wip %g.", name, result["lmwt"], result["wip"])
    return chosen


def _read(source: object, encoding: str | None) -> tuple[str, Any]:
    if isinstance(source, Result):
        return "the dev result", source.to_dict()
    if not is_path(source):
        raise type_error("weights_from", source, "a Result or the name of its JSON file")
    file = Input(source, encoding)
    try:
        return file.name, json.loads(file.text())
    except (ValueError, RecursionError) as error:
        line = error.lineno if isinstance(error, json.JSONDecodeError) else None
        raise file.error(line, "this is not one JSON object", _REMEDY) from None


def _point(name: str, result: Any, given: Decoding) -> Decoding:
    extras = result.get("weights", {}) if isinstance(result, Mapping) else None
    if not isinstance(extras, Mapping) or not all(
        isinstance(number, (int, float)) and not isinstance(number, bool)
        for number in (result.get("lmwt"), result.get("wip"), *extras.values())
    ):
        raise input_error(name, None, "it does not hold the numbers lmwt and wip", _REMEDY)
    if untuned := given.extras.keys() - extras.keys():
        cause = f"it has no weight for the score {min(untuned)!r}"
        raise input_error(name, None, cause, "Give the dev run the same --scores")
    try:
        return Decoding(result["lmwt"], result["wip"], extras, given.mbr, given.beam)
    except (RescorerError, OverflowError):
        raise input_error(name, None, "a weight is out of range", _REMEDY) from None
