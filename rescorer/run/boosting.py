"""Recall and false alarms, for `rescore` with a boosted model."""

from collections.abc import Sequence
from dataclasses import replace

from rescorer.evaluate.phrases import count_phrases
from rescorer.evaluate.result import Result
from rescorer.lm.boosted import Boosted
from rescorer.run.pipeline import Pipeline


def with_phrase_counts(result: Result, pipeline: Pipeline) -> Result:
    """Any other model, or a run without references, leaves the result as it is."""
    model = getattr(pipeline.rescorer, "model", None)
    phrases: list[Sequence[str]] = []
    while isinstance(model, Boosted):
        phrases += model.phrases
        model = model.background
    if not (phrases and result.baseline and result.per_utterance):
        return result
    references = {key: pipeline.references[key] for key in result.per_utterance}
    before, after = (
        count_phrases(phrases, references, system.hypotheses, pipeline.normalize)
        for system in (result.baseline, result)
    )
    return replace(result, phrases=after, baseline=replace(result.baseline, phrases=before))
