"""What all that load a Hugging Face network have in common."""

import inspect
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from rescorer.support.errors import RescorerError, usage_error

_SETTING_THREADS = threading.Lock()


def best_device() -> str:
    import torch

    if torch.backends.mps.is_available():
        return "mps"
    return "cuda" if torch.cuda.is_available() else "cpu"


@contextmanager
def on_one_core() -> Iterator[None]:
    """Keeps this thread's tensor operations from starting others."""
    import torch

    with _SETTING_THREADS:
        usual = torch.get_num_threads()
        torch.set_num_threads(1)
        # That also set what new threads start with. Only a call from elsewhere undoes just that.
        other = threading.Thread(target=torch.set_num_threads, args=(usual,))
        other.start()
        other.join()
    try:
        yield
    finally:
        torch.set_num_threads(usual)


@contextmanager
def loading(name: str, remedy: str) -> Iterator[None]:
    """It hides the library's report on the weights, so the caller must check those itself."""
    from transformers import logging

    verbosity = logging.get_verbosity()
    logging.set_verbosity_error()
    if not os.isatty(2):
        logging.disable_progress_bar()
    try:
        yield
    except RescorerError:
        raise
    except Exception as error:  # the hub, the file formats and the architectures each have theirs
        raise usage_error(f"{name} cannot be loaded ({brief(error)}). {remedy}.") from error
    finally:
        logging.set_verbosity(verbosity)


def cache_keyword(network: Any) -> str:
    """What this release of transformers calls the keys and values of earlier tokens."""
    is_renamed = "cache" in inspect.signature(network.forward).parameters
    return "cache" if is_renamed else "past_key_values"


def brief(error: Exception) -> str:
    return " ".join(str(error).split())[:300]
