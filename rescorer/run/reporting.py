"""`rescore --report`."""

import os
from typing import TYPE_CHECKING

from rescorer.evaluate.result import Result
from rescorer.lm.protocol import name_of
from rescorer.report.html import Report, write_report
from rescorer.run.pipeline import Pipeline

if TYPE_CHECKING:
    from rescorer.run.batch import Request


def report_rescoring(request: "Request", result: Result, pipeline: Pipeline) -> None:
    assert request.report is not None
    details = {"Input": ", ".join(map(_describe, request.inputs)), "Model": _describe(request.lm)}
    if request.old_lm is not None:
        details["First-pass model"] = _describe(request.old_lm)
    details["Decoding"] = "minimum Bayes risk" if pipeline.mbr else "best path"
    notes = []
    if len(result.grid) > 1:
        notes.append(
            "The weights, before and after, are the best for these same utterances, so both rates "
            "are a little optimistic. For a held-out figure, use the weights of a dev set."
        )
    report = Report(
        result, pipeline.references, pipeline.normalize, pipeline.recordings,
        notes=notes, details=details,
    )  # fmt: skip
    write_report(request.report, report)


def _describe(source: object) -> str:
    return str(os.fspath(source)) if isinstance(source, (str, os.PathLike)) else name_of(source)
