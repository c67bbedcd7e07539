"""`adapt`."""

import importlib
import inspect
from collections.abc import Callable, Mapping
from typing import Any

from rescorer.files.input import PathLike
from rescorer.files.output import refuse_overwrite
from rescorer.formats.models.detect import output_format
from rescorer.formats.models.export import export_model
from rescorer.lm.protocol import is_stateful
from rescorer.methods.inputs import AdaptationData
from rescorer.run.inputs import Table, as_list
from rescorer.support import plugins
from rescorer.support.errors import RescorerError, check_choice

_HOMES = {
    "mdi": "mdi_command",
    "count-merge": "count_merge_command",
    "interpolate": "interpolate_command",
    "tmm": "tmm",
    "map": "map_command",
    "maxent": "maxent.method",
    "augment": "augment.method",
    "boost": "boost",
}
METHODS = ("mdi", "count-merge", "interpolate", "tmm", "map", "maxent", "augment", "boost")


def adapt(
    method: str,
    *,
    background: Any,
    domain: Any,
    dev: Any = None,
    output: PathLike | None = None,
    words: PathLike | None = None,
    utt2doc: Table | None = None,
    case: str = "auto",
    ids: bool | None = None,
    encoding: str | None = None,
    **options: Any,
) -> Any:
    """Adapts a background to a domain, and writes the model if `output` is given.

    `background` and `domain` are each a text, a folder of texts, a model's file, a model, a list
    of word lists, or a list of several of those. `domain` may also be a recogniser's output:
    hypotheses (with `ids`), a CTM file, or lattices, which `utt2doc` groups into documents.
    Parameters that are not given are tuned on `dev`, else on a part of the domain's text.
    `options` are those of the method; docs/methods lists them.
    """
    is_exported = output is not None and output_format(output) != "rescorer"
    data = AdaptationData(background, domain, dev, words, utt2doc, case, ids, encoding, is_exported)
    other_files = [item for value in options.values() for item in as_list(value)]
    refuse_overwrite([output], [*data.files(), words, *as_list(utt2doc), *other_files])
    if method in METHODS:
        module = importlib.import_module(f"rescorer.methods.{_HOMES[method]}")
        _check_options(method, module.adapt, 1, options)
        model = module.adapt(data, **options)
    else:
        model = _run_plugin(method, data, options)
    if output is not None:
        export_model(model, output, None, data.symbols, data.dev_text())
    return model


def _check_options(
    method: str, function: Callable[..., Any], leading: int, options: Mapping[str, Any]
) -> None:
    signature = inspect.signature(function)
    try:
        signature.bind(*[None] * leading, **options)
    except TypeError as error:
        names = ", ".join(list(signature.parameters)[leading:]) or "none"
        raise RescorerError(f"The method {method}: {error}. Its options are: {names}.") from None


def _run_plugin(method: str, data: AdaptationData, options: Mapping[str, Any]) -> Any:
    check_choice("The method", method, (*METHODS, *plugins.plugin_names(plugins.METHODS)))
    function = plugins.load_plugin(plugins.METHODS, method)
    _check_options(method, function, 2, options)
    arguments = data.background_model(), data.domain_text().sentences()
    try:
        model = function(*arguments, **options)
    except RescorerError:
        raise
    except Exception as error:
        raise RescorerError(
            f"The plug-in {method!r} failed: {error!r}. --debug shows where."
        ) from error
    if not (is_stateful(model) or hasattr(model, "score_sentences")):
        raise RescorerError(
            f"The plug-in {method!r} returned {type(model).__name__}, which is not a model. "
            "It must return an object with `start` and `advance`, or with `score_sentences`."
        )
    return model
