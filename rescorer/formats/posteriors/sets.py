"""From a set's arrays, wherever they come from, to its greedy paths."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from itertools import chain
from typing import Any

from rescorer.engine.ctc.greedy import greedy_lattice
from rescorer.files.input import Input
from rescorer.formats.base import FormatOptions, LatticeFormat
from rescorer.formats.posteriors import arrays
from rescorer.lattice import Failure, Lattice
from rescorer.posteriors import Tokens
from rescorer.support.arrays import Array
from rescorer.support.errors import input_error, type_error
from rescorer.text.sentences import clean_text

IN_MEMORY = "The posteriors in memory"
_TURN = 0  # their first bytes leave no doubt
ArrayReader = Callable[[Input, FormatOptions], Iterator[tuple[str, Any]]]
_Entry = tuple[str, str, Any]  # the file's name, the utterance's id, and its values or failure


def posterior_format(name: str, read_arrays: ArrayReader, **fields: Any) -> LatticeFormat:
    read = partial(_read, read_arrays)
    return LatticeFormat(name, read=read, read_arrays=read_arrays, turn=_TURN, **fields)


def format_in_memory(given: Mapping[Any, Any]) -> LatticeFormat:
    def read_arrays(file: Input, options: FormatOptions) -> Iterator[tuple[str, Any]]:
        for key in given:
            if not isinstance(key, str):
                raise type_error("inputs", key, "a dictionary whose utterance ids are strings")
            try:
                values = given[key]
            except ValueError as error:  # np.load's, which reads as it is asked
                raise file.error(f"utterance {key}", str(error), "Save it as floats") from None
            yield clean_text(key), values

    return posterior_format("posteriors", read_arrays)


def lattice_of(key: str, values: Any, name: str, options: FormatOptions) -> Lattice:
    tokens, shift = _tokens(name, options), options.frame_shift
    posteriors = arrays.posteriors_of(values, tokens, key, name, shift, options.say_once)
    return greedy_lattice(key, posteriors)


def look_ahead(files: Iterable[tuple[LatticeFormat, Input]], options: FormatOptions) -> None:
    """Learns from the first files together how to read them, since each may be short."""
    entries = (
        (file.name, key, values)
        for kind, file in files
        if kind.read_arrays
        for key, values in kind.read_arrays(file, options)
    )
    _learn(entries, _tokens("", options))


def _tokens(name: str, options: FormatOptions) -> Tokens:
    if options.tokens is None:
        raise input_error(name, None, "these are posteriors", "Give their labels as --tokens")
    return options.tokens


def _read(
    read_arrays: ArrayReader, file: Input, options: FormatOptions
) -> Iterator[Lattice | Failure]:
    tokens = _tokens(file.name, options)
    entries = ((file.name, key, values) for key, values in read_arrays(file, options))
    first = [] if tokens.findings else _learn(entries, tokens)  # a pipe was not looked at
    for name, key, values in chain(first, entries):
        yield values if isinstance(values, Failure) else lattice_of(key, values, name, options)


def _learn(entries: Iterator[_Entry], tokens: Tokens) -> list[_Entry]:
    """Returns the entries that it has used up."""
    taken: list[_Entry] = []
    alike: list[Array] = []
    frames, first_fault = 0, None
    for name, key, given in entries:
        taken.append((name, key, given))
        if isinstance(given, Failure):
            continue
        values = arrays.frames_of(given, tokens, fault := arrays.fault_of(name, key))
        if len(values) and (not alike or values.shape[1] == alike[0].shape[1]):
            arrays.check(values, fault)
            alike.append(values)
            frames, first_fault = frames + len(values), first_fault or fault
        if max(frames, len(taken)) >= arrays.ENOUGH_FRAMES:
            break
    if first_fault:
        arrays.learn(alike, tokens, first_fault)
    return taken
