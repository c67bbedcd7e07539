"""Prints what `score` and `rescore` return."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

from rescorer.cli.options import given, print_json

if TYPE_CHECKING:
    from rescorer.evaluate.result import Result

SOME_FAILED = 1


def run_and_print(
    function: "Callable[..., Result]", inputs: Sequence[str], as_json: bool, options: dict[str, Any]
) -> int:
    import sys
    from contextlib import redirect_stdout

    from rescorer.formats.source import output_files

    outputs = [
        *output_files(options.get("output")),
        *(options[o] for o in ("hyp", "ctm", "sausages")),
    ]
    if options["nbest"] is not None and not (options["hyp"] or options.get("output") or as_json):
        options["hyp"] = "-"
        outputs.append("-")
    result = function(*inputs, **given(options))
    # Where data goes to standard output, the figures make way.
    with redirect_stdout(sys.stderr if "-" in outputs else sys.stdout):
        if as_json:
            print_json(result.to_dict())
        elif result.best.counts is not None:
            from rescorer.report.terminal import print_result

            print_result(result)
        elif not any(outputs):
            for key, text in result.hypotheses.items():
                print(f"{key} {text}".rstrip(" "))
    return SOME_FAILED if result.failed else 0
