"""Prints what the functions return."""

import json
import sys
from collections.abc import Callable, Sequence
from contextlib import redirect_stdout
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from rescorer.evaluate.result import Result
    from rescorer.experiment.results import AutoResult

SOME_FAILED = 1


def run_and_print(
    function: "Callable[..., Result]", inputs: Sequence[str], as_json: bool, options: dict[str, Any]
) -> int:
    from rescorer.formats.source import output_files

    names = ("output", "hyp", "ctm", "sausages")
    outputs = [file for name in names for file in output_files(options.get(name))]
    if "nbest" in options and not (options.get("hyp") or options.get("output") or as_json):
        options["hyp"] = "-"
        outputs.append("-")
    result = function(*inputs, **options)
    # Where data goes to standard output, the figures make way.
    with redirect_stdout(sys.stderr if "-" in outputs else sys.stdout):
        if as_json:
            print(json.dumps(result.to_dict()))
        elif result.best.counts is not None:
            from rescorer.report.terminal import print_result

            print_result(result)
        elif not any(outputs):
            for key, text in result.hypotheses.items():
                print(f"{key} {text}".rstrip(" "))
    return SOME_FAILED if result.failed else 0


def print_auto_result(result: "AutoResult") -> None:
    from rescorer.report.terminal import print_methods, print_result

    print_methods(result.methods)
    if result.test.best.counts is not None:
        print()
        print_result(result.test)


def describe_facts(facts: dict[str, Any]) -> str:
    known = {name.replace("_", " "): value for name, value in facts.items() if value is not None}
    return "\n".join(f"{name:14}{_shown(value)}" for name, value in known.items())


def _shown(value: object) -> str:
    if isinstance(value, list):
        return ", ".join(map(_shown, value[:32])) + ", ..." * (len(value) > 32) or "none"
    if isinstance(value, bool):
        return "yes" if value else "no"
    return str(value)
