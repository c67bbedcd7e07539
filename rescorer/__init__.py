"""Adapt a language model to your text, and rescore speech recognition lattices with it.

The names in `__all__` are the public interface. Everything else may change between releases.
"""

import importlib
from typing import TYPE_CHECKING, Any

from rescorer.support.version import __version__ as __version__

if TYPE_CHECKING:
    from rescorer.api.adapt import adapt
    from rescorer.api.auto import auto
    from rescorer.api.compare import compare
    from rescorer.api.convert import convert
    from rescorer.api.demo import demo
    from rescorer.api.error_rates import align, wer
    from rescorer.api.info import info
    from rescorer.api.lattice import Lattice, read_lattices, write_lattices
    from rescorer.api.models import load_model, save_model
    from rescorer.api.ppl import ppl
    from rescorer.api.score import rescore, score
    from rescorer.api.second_pass import SecondPass, Stream, Transcript
    from rescorer.api.train import train
    from rescorer.engine.hypotheses import Hypothesis
    from rescorer.engine.mbr import Word
    from rescorer.evaluate.error_rate import ErrorRate
    from rescorer.evaluate.result import Result
    from rescorer.evaluate.significance import Comparison
    from rescorer.experiment.results import AutoResult
    from rescorer.lm.perplexity import Perplexity
    from rescorer.lm.protocol import Model, SentenceModel
    from rescorer.lm.queries import LanguageModel
    from rescorer.support.errors import RescorerError

# Each is imported on first use, so that `rescorer --help` need not wait for NumPy.
_HOMES = {
    "AutoResult": "experiment.results",
    "Comparison": "evaluate.significance",
    "ErrorRate": "evaluate.error_rate",
    "Hypothesis": "engine.hypotheses",
    "LanguageModel": "lm.queries",
    "Lattice": "api.lattice",
    "Model": "lm.protocol",
    "Perplexity": "lm.perplexity",
    "RescorerError": "support.errors",
    "Result": "evaluate.result",
    "SecondPass": "api.second_pass",
    "SentenceModel": "lm.protocol",
    "Stream": "api.second_pass",
    "Transcript": "api.second_pass",
    "Word": "engine.mbr",
    "adapt": "api.adapt",
    "align": "api.error_rates",
    "auto": "api.auto",
    "compare": "api.compare",
    "convert": "api.convert",
    "demo": "api.demo",
    "info": "api.info",
    "load_model": "api.models",
    "ppl": "api.ppl",
    "read_lattices": "api.lattice",
    "rescore": "api.score",
    "save_model": "api.models",
    "score": "api.score",
    "train": "api.train",
    "wer": "api.error_rates",
    "write_lattices": "api.lattice",
}

__all__ = [
    "AutoResult",
    "Comparison",
    "ErrorRate",
    "Hypothesis",
    "LanguageModel",
    "Lattice",
    "Model",
    "Perplexity",
    "RescorerError",
    "Result",
    "SecondPass",
    "SentenceModel",
    "Stream",
    "Transcript",
    "Word",
    "adapt",
    "align",
    "auto",
    "compare",
    "convert",
    "demo",
    "info",
    "load_model",
    "ppl",
    "read_lattices",
    "rescore",
    "save_model",
    "score",
    "train",
    "wer",
    "write_lattices",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'rescorer' has no attribute {name!r}")
    return getattr(importlib.import_module(f"rescorer.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
