"""`adapt interpolate`."""

from typing import Any

from rescorer.lm.mixture import Mixture
from rescorer.lm.ngram import NgramModel
from rescorer.lm.protocol import is_stateful, name_of
from rescorer.methods.inputs import AdaptationData, TextOrModel, estimate
from rescorer.methods.interpolate import evenly, fit_weights
from rescorer.support.errors import input_error, log
from rescorer.support.numbers import Numbers, parse_weights


def adapt(
    data: AdaptationData,
    *,
    weights: Numbers | None = None,
    merged: bool = False,
    order: int | None = None,
) -> Mixture | NgramModel:
    items = [*data.backgrounds, *data.domains]
    shares = None if weights is None else parse_weights(weights, [item.name for item in items])
    models = [_component(item, order) for item in items]
    _check_case(items)
    if shares is None:
        mixture = _tuned(data, models, data.order(order), merged or data.is_exported)
    else:
        mixture = Mixture(models, [share / sum(shares) for share in shares])
    return mixture.to_ngram() if merged else mixture


def _component(item: TextOrModel, order: int | None) -> Any:
    model = item.model(order)
    if not (is_stateful(model) and hasattr(model, "unigrams")):
        cause = f"a {name_of(model)} does not list its words' probabilities, so it cannot be mixed"
        raise input_error(item.name, None, cause, "Give text, an ARPA file or an adapted model")
    return model


def _check_case(items: list[TextOrModel]) -> None:
    names = {item.vocabulary.casing: item.name for item in items if item.vocabulary}
    if "lower" in names and "upper" in names:
        log.warning(
            "%s is in lower case and %s in upper case, so they share no words. "
            "Train both with the same --case.", names["lower"], names["upper"],
        )  # fmt: skip


def _tuned(data: AdaptationData, models: list[Any], order: int, merged: bool) -> Mixture:
    mixture, tuning = evenly(models), data.tuning_parts()
    if tuning is None:
        log.warning("There is no text to tune on, so weights are equal. Give --dev or --weights.")
        return mixture
    rests, dev = tuning
    trial = list(models)
    for i, rest in enumerate(rests, len(data.backgrounds)):
        if rest is not None:
            trial[i] = estimate(rest, order, quiet=True)
    weights = fit_weights(mixture if data.devs else evenly(trial), dev, merged)
    log.info("Tuned: --weights %s", ",".join(f"{weight:.3f}" for weight in weights))
    return mixture.reweighted(weights)
