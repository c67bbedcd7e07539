"""Adapt a language model to your text, and rescore speech recognition lattices with it.

The names in `__all__` are the public interface. Everything else may change between releases.
"""

import importlib
from typing import TYPE_CHECKING, Any

from rescorer.support.version import __version__ as __version__

if TYPE_CHECKING:
    from rescorer.api.adapt import adapt as adapt
    from rescorer.api.auto import auto as auto
    from rescorer.api.compare import compare as compare
    from rescorer.api.convert import convert as convert
    from rescorer.api.ctcdecoder.decoder import BeamSearchDecoderCTC as BeamSearchDecoderCTC
    from rescorer.api.ctcdecoder.decoder import build_ctcdecoder as build_ctcdecoder
    from rescorer.api.demo import demo as demo
    from rescorer.api.error_rates import align as align
    from rescorer.api.error_rates import wer as wer
    from rescorer.api.info import info as info
    from rescorer.api.lattice import Lattice as Lattice
    from rescorer.api.lattice import read_lattices as read_lattices
    from rescorer.api.lattice import write_lattices as write_lattices
    from rescorer.api.logits_processor import LogitsProcessor as LogitsProcessor
    from rescorer.api.models import load_model as load_model
    from rescorer.api.models import save_model as save_model
    from rescorer.api.ppl import ppl as ppl
    from rescorer.api.score import rescore as rescore
    from rescorer.api.score import score as score
    from rescorer.api.second_pass import SecondPass as SecondPass
    from rescorer.api.second_pass import Stream as Stream
    from rescorer.api.second_pass import Transcript as Transcript
    from rescorer.api.train import train as train
    from rescorer.engine.hypotheses import Hypothesis as Hypothesis
    from rescorer.engine.mbr import Word as Word
    from rescorer.evaluate.error_rate import ErrorRate as ErrorRate
    from rescorer.evaluate.result import Result as Result
    from rescorer.evaluate.significance import Comparison as Comparison
    from rescorer.experiment.results import AutoResult as AutoResult
    from rescorer.lm.perplexity import Perplexity as Perplexity
    from rescorer.lm.protocol import Model as Model
    from rescorer.lm.protocol import SentenceModel as SentenceModel
    from rescorer.lm.queries import LanguageModel as LanguageModel
    from rescorer.support.errors import RescorerError as RescorerError

# Each is imported on first use, so that `rescorer --help` need not wait for NumPy.
_HOMES = {
    "AutoResult": "experiment.results",
    "BeamSearchDecoderCTC": "api.ctcdecoder.decoder",
    "Comparison": "evaluate.significance",
    "ErrorRate": "evaluate.error_rate",
    "Hypothesis": "engine.hypotheses",
    "LanguageModel": "lm.queries",
    "Lattice": "api.lattice",
    "LogitsProcessor": "api.logits_processor",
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
    "build_ctcdecoder": "api.ctcdecoder.decoder",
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

__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'rescorer' has no attribute {name!r}")
    return getattr(importlib.import_module(f"rescorer.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
