"""`adapt map`."""

import numpy as np

from rescorer.lm.ngram import NgramModel
from rescorer.lm.smoothing import SMOOTHINGS
from rescorer.methods.inputs import AdaptationData
from rescorer.methods.map import ESTIMATES, USUAL_STRENGTH, Prior
from rescorer.support.arrays import starts_of
from rescorer.support.errors import check_choice, check_range, log

_MOST_TASKS, _USUAL_TASKS = 100, 10


def adapt(
    data: AdaptationData,
    *,
    strength: float | None = None,
    estimate: str = "mean",
    tasks: int | None = None,
    smoothing: str = "kneser-ney",
    order: int | None = None,
) -> NgramModel:
    check_range("--strength", 1 if strength is None else strength, 0.001, 1e9)
    check_range("--tasks", 1 if tasks is None else tasks, 1, 10_000)
    check_choice("--estimate", estimate, ESTIMATES)
    check_choice("--smoothing", smoothing, SMOOTHINGS)
    domain = data.domain_text()
    prior = Prior(data.background_text(), task_edges(data, tasks), data.order(order))
    posterior = None
    if strength is None and (texts := data.tuning_texts()):
        posterior = prior.updated(texts[0], smoothing)
        strength = posterior.tune_floor(texts[1], estimate)
        log.info("Tuned: --strength %.3g", strength)
        if texts[0] is not domain:
            posterior = None
    elif strength is None:
        strength = USUAL_STRENGTH
        log.info("There is no text to tune on, so --strength is %g.", strength)
    return (posterior or prior.updated(domain, smoothing)).model(strength, estimate)


def task_edges(data: AdaptationData, tasks: int | None) -> list[int]:
    """The first sentence of each task, and at last the number of sentences. A task is one
    --background, else a run of documents, else a run of sentences."""
    text = data.background_text()
    if tasks is None and len(data.backgrounds) > 1:
        edges = starts_of(np.array([item.text.num_sentences for item in data.backgrounds]))
        return list(map(int, edges))
    documents = text.num_documents
    tasks = tasks or (min(documents, _MOST_TASKS) if documents > 1 else _USUAL_TASKS)
    if tasks <= documents:
        edges = text.document.searchsorted(np.linspace(0, documents, tasks + 1).round())
    else:
        edges = np.linspace(0, text.num_sentences, tasks + 1).round().astype(np.int64)
    return list(map(int, np.unique(edges)))
