"""Decides whether the input is audio, and which recogniser hears it."""

import os
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from rescorer.files.input import Input
from rescorer.formats.base import FormatOptions
from rescorer.formats.source import Source
from rescorer.run.models import system_with
from rescorer.support.arguments import PathLike, is_path
from rescorer.support.errors import log, type_error, usage_error

if TYPE_CHECKING:
    from rescorer.recognizers.source import Recognizer


class Hearing:
    """The arguments are the options of their names."""

    def __init__(
        self,
        recognizer: PathLike | None = None,
        language: str = "en",
        beam_width: int | None = None,
    ) -> None:
        if not (recognizer is None or is_path(recognizer)):
            raise type_error("recognizer", recognizer, "a checkpoint's name or folder")
        self._name, self._language, self._width = recognizer, language, beam_width
        self.is_asked_for = recognizer is not None
        self._recognizer: Recognizer | None = None

    def open(
        self,
        inputs: Sequence[Any],
        options: FormatOptions,
        models: Sequence[object],
        input_format: str | None,
    ) -> Source | None:
        """None if the input is not audio. A system among `models` may name the recogniser."""
        system = system_with("recognizer", models[-1], options.encoding) if models else None
        remembered = system.recognizer if system and not input_format else None
        if (name := self._name if self.is_asked_for else remembered) is None:
            return None
        from rescorer.formats.audio.clips import find_clips, names_audio

        inputs = [given.location if type(given) is Input else given for given in inputs]
        if not (self.is_asked_for or any(is_path(i) and names_audio(i, options) for i in inputs)):
            return None
        if not all(map(is_path, inputs)) or input_format:
            raise usage_error("--recognizer hears audio files. Give their names, and no --from.")
        if options.tokens is not None:
            log.info("--tokens has no effect on audio, since the recogniser has its own.")
        clips = find_clips(inputs, options)
        if self._recognizer is None:
            from rescorer.recognizers.source import Recognizer

            language = system.language if system and self._language == "en" else self._language
            self._recognizer = Recognizer(os.fspath(name), language, self._width)
        title = Input(inputs[0]).name + " and the other inputs" * (len(inputs) > 1)
        return self._recognizer.open(title, clips, options)

    def finish(self) -> None:
        """After a run that has written all its outputs."""
        if self._recognizer is not None:
            self._recognizer.finish()
