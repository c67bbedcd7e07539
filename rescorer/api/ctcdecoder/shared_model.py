"""A decoder's model, which the copies of the decoder in one process share.

Programs send a decoder to forked workers with every task, and must not load its model each time.
"""

import io
import os
from collections import deque
from collections.abc import Sequence
from typing import Any, NamedTuple
from weakref import WeakValueDictionary

from rescorer.api.ctcdecoder.searchers import Searcher, SecondSearcher, searcher_for
from rescorer.files.input import BytesInput
from rescorer.formats.models.native import write_native
from rescorer.lm.base import BaseModel
from rescorer.lm.kenlm_model import KenlmModel
from rescorer.lm.storable import KINDS
from rescorer.run.models import resolve_model
from rescorer.support.arguments import is_path

_alive: "WeakValueDictionary[bytes, SharedModel]" = WeakValueDictionary()
_last_received: "deque[SharedModel]" = deque(maxlen=1)  # a worker has no other use for it


class Loaded(NamedTuple):
    model: BaseModel | None
    searcher: Searcher | SecondSearcher


class SharedModel:
    def __init__(self, source: Any, unigrams: Sequence[str], key: bytes | None = None) -> None:
        """`source` is None, anything that `rescore` takes as a model, or a saved model's bytes."""
        is_file = is_path(source) and os.path.exists(source)
        self._source = os.path.abspath(source) if is_file else source
        self.unigrams, self._key = unigrams, key or os.urandom(16)
        self._loaded: Loaded | None = None
        _alive[self._key] = self

    def load(self) -> Loaded:
        if (loaded := self._loaded) is None:
            source = self._source
            if isinstance(source, bytes):
                source = BytesInput(source, "the pickled model")
            model = None if source is None else resolve_model(source)
            loaded = self._loaded = Loaded(model, searcher_for(model, self.unigrams))
        return loaded

    def unload(self) -> None:
        self._loaded = None

    @property
    def file(self) -> str | None:
        model = self.load().model
        if isinstance(model, KenlmModel):
            return model.name
        return self._source if isinstance(self._source, str) else None

    def __reduce__(self) -> tuple[Any, ...]:
        source = self._source
        if type(source) in KINDS.values():
            write_native(source, stream := io.BytesIO())
            source = stream.getvalue()
        elif isinstance(source, KenlmModel):
            source = source.name
        return _received, (source, self.unigrams, self._key)


def _received(source: Any, unigrams: Sequence[str], key: bytes) -> SharedModel:
    if (shared := _alive.get(key)) is None:
        _last_received.append(shared := SharedModel(source, unigrams, key))
    return shared


def unload_all() -> None:
    _last_received.clear()
    for shared in list(_alive.values()):
        shared.unload()
