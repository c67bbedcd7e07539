"""`adapt count-merge`."""

from rescorer.lm.counts import count_ngrams
from rescorer.lm.ngram import NgramModel
from rescorer.lm.smoothing import SMOOTHINGS
from rescorer.methods.count_merge import Source, fit_weights, merge_counts
from rescorer.methods.inputs import AdaptationData
from rescorer.support.errors import check_choice, log
from rescorer.support.numbers import Numbers, parse_weights
from rescorer.text.corpus import Corpus

_USUAL_WEIGHT = 5.0  # of a domain against the background


def adapt(
    data: AdaptationData,
    *,
    weights: Numbers | None = None,
    smoothing: str = "kneser-ney",
    order: int | None = None,
) -> NgramModel:
    check_choice("--smoothing", smoothing, SMOOTHINGS)
    items, first_domain = [*data.backgrounds, *data.domains], len(data.backgrounds)
    factors = None if weights is None else parse_weights(weights, [item.name for item in items])

    def discounted(text: Corpus) -> Source:
        return Source(count_ngrams(text, data.order(order)), smoothing)

    sources = [discounted(text) for text in [item.text for item in items]]
    if factors is None and (tuning := data.tuning_parts()):
        trial = list(sources)
        for i, rest in enumerate(tuning[0], first_domain):
            if rest is not None:
                trial[i] = discounted(rest)
        factors = fit_weights(trial, tuning[1])
        log.info("Tuned: --weights %s", ",".join(f"{factor:.3g}" for factor in factors))
    elif factors is None:
        factors = [1.0] * first_domain + [_USUAL_WEIGHT] * len(data.domains)
        log.info("There is no text to tune on, so the domain counts %g times.", _USUAL_WEIGHT)
    return merge_counts(sources, factors, smoothing)
