"""Finds the methods. A module or a folder beside this file is one if it has a function `adapt`.

That takes an `AdaptationData` and its own options as keywords, and returns the model.
"""

import importlib
import inspect
import pkgutil
from collections.abc import Callable, Mapping
from types import ModuleType
from typing import Any

from rescorer import methods
from rescorer.lm.protocol import Model, SentenceModel, meets
from rescorer.methods.inputs import AdaptationData
from rescorer.support import plugins
from rescorer.support.errors import RescorerError, check_choice, usage_error
from rescorer.support.options import check_options, options_of


def _module_names() -> dict[str, str]:
    return {m.name.replace("_", "-"): m.name for m in pkgutil.iter_modules(methods.__path__)}


def built_in(name: str) -> ModuleType | None:
    """Imports no other method."""
    found = _module_names().get(name)
    module = importlib.import_module(f"{methods.__name__}.{found}") if found else None
    return module if module and "adapt" in vars(module) else None


def method_names() -> list[str]:
    own = filter(built_in, _module_names())
    return list(dict.fromkeys([*own, *plugins.plugin_names(plugins.METHODS)]))


def needs_background(method: str) -> bool:
    module = built_in(method)
    return module is None or "background" not in vars(module).get("OPTIONAL", ())


def plugin_options(method: str) -> list[str]:
    if built_in(method) or method not in plugins.plugin_names(plugins.METHODS):
        return []
    return list(inspect.signature(plugins.load_plugin(plugins.METHODS, method)).parameters)[2:]


def run_method(method: str, data: AdaptationData, options: Mapping[str, Any]) -> Any:
    module = built_in(method)
    if module is None:
        return _run_plugin(method, data, options)
    _check_names(method, module.adapt, 1, options)
    check_options(options_of(module.adapt), options)
    return module.adapt(data, **options)


def _check_names(
    method: str, function: Callable[..., Any], leading: int, options: Mapping[str, Any]
) -> None:
    signature = inspect.signature(function)
    try:
        signature.bind(*[None] * leading, **options)
    except TypeError as error:
        names = ", ".join(list(signature.parameters)[leading:]) or "none"
        raise usage_error(f"The method {method}: {error}. Its options are: {names}.") from None


def _run_plugin(method: str, data: AdaptationData, options: Mapping[str, Any]) -> Any:
    check_choice("The method", method, tuple(method_names()))
    function = plugins.load_plugin(plugins.METHODS, method)
    _check_names(method, function, 2, options)
    arguments = data.background.model(), data.domain.text.sentences()
    try:
        model = function(*arguments, **options)
    except RescorerError:
        raise
    except Exception as error:
        raise usage_error(
            f"The plug-in {method!r} failed: {error!r}. --debug shows where."
        ) from error
    if not (meets(model, Model) or meets(model, SentenceModel)):
        raise usage_error(
            f"The plug-in {method!r} returned {type(model).__name__}, which is not a model. "
            "It must return an object with `start` and `advance`, or with `score_sentences`."
        )
    return model
