"""References, and how hypotheses are held against them."""

import os
from collections.abc import Collection, Iterable, Mapping, Sequence
from itertools import chain, islice
from typing import NamedTuple

from rescorer.evaluate.error_rate import Normalizer
from rescorer.files.input import Input
from rescorer.formats.corpus import read_word_list
from rescorer.formats.kaldi.layout import find_references
from rescorer.formats.transcripts.detect import read_transcripts
from rescorer.support.arguments import PathLike, Paths, as_list, is_path
from rescorer.support.errors import input_error, log, type_error
from rescorer.text.lookalikes import warn_of_lookalikes
from rescorer.text.sentences import Sentence, words_of
from rescorer.text.vocabulary import casing_of, split_words

References = PathLike | Mapping[str, Sentence]
Transcripts = Mapping[str, Sequence[str]]
_FATES = {"all": "counted as deleted. --mode present leaves such out.", "present": "left out."}


def load_references(
    ref: References | None, inputs: Sequence[object], encoding: str | None
) -> tuple[str, dict[str, list[str]]]:
    """The name and the content of the references. Without `ref`, Kaldi's layout may have some."""
    if isinstance(ref, Mapping):
        return "the references", {
            key: words_of(text, f"the text of {key!r}") for key, text in ref.items()
        }
    if ref is not None:
        return os.fspath(ref), read_transcripts(ref, encoding, inputs)
    found = dict.fromkeys(find_references(Input(i).path) for i in inputs if is_path(i))
    references: dict[str, list[str]] = {}
    for path in filter(None, found):
        log.info("References: %s", path)
        references |= read_transcripts(path, encoding)
    return ", ".join(str(path) for path in found if path), references


def first_words(transcripts: Transcripts) -> list[str]:
    """A sample of a system's spelling."""
    return list(dict.fromkeys(chain.from_iterable(islice(transcripts.values(), 1000))))


def refuse_disjoint(
    name: str,
    keys: Collection[str],
    reference_name: str,
    references: Transcripts,
    option: str = "--ref",
) -> None:
    if references.keys().isdisjoint(keys):
        ours, theirs = list(islice(keys, 3)), list(islice(references, 3))
        cause = f"none of its ids, such as {ours}, is in {reference_name}, which has {theirs}"
        raise input_error(name, None, cause, f"Give the references of these utterances as {option}")


def warn_of(keys: Sequence[object], what: str) -> None:
    if keys:
        log.warning(
            "%d utterance%s (first: %s) %s", len(keys), "s" * (len(keys) > 1), keys[0], what
        )


class Counting(NamedTuple):
    """What counts as an error. The fields are the options of their names."""

    unit: str = "word"
    case: str = "auto"
    ignore: Paths | None = None
    mode: str = "all"
    encoding: str | None = None

    def normalizer(
        self, name: str, references: Transcripts, recognised: Sequence[str]
    ) -> Normalizer:
        """Compares the spelling of the references with some words of the input."""
        case, wanted = self.case, set(chain.from_iterable(islice(references.values(), 5000)))
        if references and recognised:
            _check_encodings(name, wanted, recognised)
            warn_of_lookalikes(name, wanted, recognised)
            theirs, ours = casing_of(wanted), casing_of(recognised)
            if {theirs, ours} == {"lower", "upper"} and case in ("auto", "keep"):
                action = "few words will match. --case lower ignores case"
                if case == "auto":
                    case, action = str(ours), "case is ignored. --case keep turns that off"
                message = "The references are in %s case and the input in %s case, so %s."
                log.warning(message, theirs, ours, action)
        return Normalizer(case, self.unit, frozenset(self._ignored_words()))

    def warn_of_unpaired(self, name: str, keys: Collection[str], references: Transcripts) -> None:
        warn_of(
            [k for k in references if k not in keys], f"missing from {name}: {_FATES[self.mode]}"
        )
        extra = [key for key in keys if key not in references]
        warn_of(extra, f"in {name} with no reference: not scored.")

    def _ignored_words(self) -> list[str]:
        words: list[str] = []
        for item in as_list(self.ignore):
            if not is_path(item):
                raise type_error("ignore", item, "a word, a file's name or a list of those")
            if os.path.isfile(item):
                words += read_word_list(item, self.encoding)
            elif not isinstance(item, str):
                raise input_error(item, None, "there is no such file", "Check the name")
            else:
                words += split_words(item.replace(",", " ")) or [item]
        return words


def _check_encodings(name: str, wanted: Iterable[str], recognised: Iterable[str]) -> None:
    def is_legacy(words: Iterable[str]) -> bool | None:
        text = "".join(words)
        return None if text.isascii() else any("\udc80" <= c <= "\udcff" for c in set(text))

    if {is_legacy(wanted), is_legacy(recognised)} == {True, False}:
        cause = "of these references and the input, one is in UTF-8 and the other is not"
        raise input_error(
            name, None, cause, "Name the other encoding with --encoding, such as latin-1 or gbk"
        )
