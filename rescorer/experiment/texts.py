"""Reads `auto`'s background and domain texts, and brings them to one style."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from rescorer.files.input import Input
from rescorer.formats.corpus import FolderInput, Ids, ids_among, name_of, read_corpus, text_inputs
from rescorer.formats.models.detect import as_ngram, model_format
from rescorer.lm.grammar import Grammar
from rescorer.lm.ngram import NgramModel
from rescorer.run.models import resolve_model
from rescorer.run.sets import UtteranceSet
from rescorer.support.arguments import as_list, is_path
from rescorer.support.errors import RescorerError, input_error, log, usage_error, with_flags
from rescorer.text.corpus import Corpus
from rescorer.text.pieces import scheme_in
from rescorer.text.preparation import Recogniser, Target, match_case
from rescorer.text.sentences import Text, as_texts, is_sentences

POOLED = "all"  # the name of the one domain, where the texts are not told apart


@dataclass(frozen=True)
class Texts:
    general: Corpus | NgramModel | None
    domains: Mapping[str, Corpus]
    target: Target  # the style of them all
    warnings: Sequence[str]

    @cached_property
    def new_words(self) -> list[str]:
        """Those that the domains have and the background lacks."""
        if self.general is None:
            return []
        known = self.general.vocabulary.index
        words = (word for text in self.domains.values() for word in text.vocabulary)
        return [word for word in dict.fromkeys(words) if word not in known]


def first_pass_model(old_lm: Any, old: object) -> Any:
    """`--old-lm` as a background, if it is an n-gram model of words."""
    if not isinstance(old, Grammar) or scheme_in(old.vocabulary):
        return None
    is_fst = is_path(old_lm) and os.path.isfile(old_lm) and model_format(Input(old_lm)) == "fst"
    found = old_lm if is_path(old_lm) and os.path.isfile(old_lm) and not is_fst else old.to_ngram()
    if found is not None:
        log.info("There is no --background, so --old-lm serves as one.")
    return found


class TextReader:
    def __init__(self, test: UtteranceSet, ids: Ids) -> None:
        counting, self._table, self._ids = test.counting, test.source.options.words, ids
        self._case, self._encoding = counting.case, counting.encoding
        self._language, self._columns = counting.language, test.source.options.columns
        is_lexicon = test.sample[0].vocabulary is self._table and not scheme_in(self._table)
        self._recogniser = Recogniser(
            test.sample_words, self._table if is_lexicon else None, self._language, self._case,
            is_scored_as_written=counting.normalize == "none",
        )  # fmt: skip

    def read(self, background: Any, domain: Any, utt2domain: Mapping[str, str]) -> Texts:
        self._ids = ids_among([*as_list(background), *as_list(domain)], self._ids)
        general = None if background is None else self._background(background)
        if isinstance(general, NgramModel):
            target = self._recogniser.target_beside(general.vocabulary, general.word_weights)
        elif general is not None:
            target = self._recogniser.target_beside(general.vocabulary, general.word_counts)
        else:
            target = self._recogniser.target
        domains, skipped = {}, []
        for name, texts in _groups(domain, utt2domain, self._encoding).items():
            try:
                text = self._read(texts, "domain")
            except RescorerError as error:
                if name == POOLED or not all(map(_is_in_folder, texts)):
                    raise
                skipped.append(error)
                continue
            label = name_of(texts, "The domain text")
            known = None if general is None else general.vocabulary
            domains[name] = match_case(target.fitted(text, label), known, self._case, label)
        if skipped and not domains:
            raise skipped[0]
        for reason in skipped:
            log.warning("Skipped %s", with_flags(reason))
        pooled = Corpus.concatenate(list(domains.values())) if domains else None
        warnings = [] if pooled is None else self._recogniser.tell_coverage(pooled)
        return Texts(general, domains, target, warnings)

    def _background(self, background: Any) -> Corpus | NgramModel:
        given = as_texts(background)
        if all(is_path(text) or is_sentences(text) for text in given):
            files = [
                file
                for text in given
                for file in (text_inputs(text, self._encoding) if is_path(text) else [text])
            ]
            if len(files) != 1 or not (isinstance(files[0], Input) and model_format(files[0])):
                text = self._read(files, "background")
                return self._recogniser.as_background(text, name_of(files, "The background text"))
            background = files[0]
        elif len(given) == 1:
            (background,) = given
        model = resolve_model(background, None, self._table, self._encoding)
        return as_ngram(model, "--background")

    def _read(self, texts: Sequence[Text | Input], side: str) -> Corpus:
        return read_corpus(
            texts, self._encoding, self._case, self._ids, side, self._language, self._columns
        )


def _is_in_folder(text: object) -> bool:
    return isinstance(text, FolderInput)


def _groups(
    domain: Any, utt2domain: Mapping[str, str], encoding: str | None
) -> dict[str, list[Text | Input]]:
    """With `utt2domain`, each file or subfolder is the domain of its name."""
    if not as_list(domain):
        return {}
    given = as_texts(domain)
    groups: dict[str, list[Text | Input]] = {}
    for path in given:
        if not is_path(path):
            if utt2domain:
                raise usage_error("--utt2domain names files, so give files as --domain.")
            groups.setdefault(POOLED, []).append(path)
            continue
        for file in text_inputs(path, encoding):
            top = os.path.relpath(file.location, path).split(os.sep) if os.path.isdir(path) else []
            name = top[0] if len(top) > 1 else file.stem
            if os.path.basename(file.location) in utt2domain.values():
                name = os.path.basename(file.location)
            groups.setdefault(name if utt2domain else POOLED, []).append(file)
    lacking = sorted(set(utt2domain.values()) - set(groups))
    if lacking and len(lacking) == len(set(utt2domain.values())):
        cause = f"no text is named after a domain of --utt2domain, such as {lacking[0]!r}"
        raise input_error(
            given[0], None, cause, "Name each file after its domain, or leave --utt2domain out"
        )
    if lacking:
        message = "%d domains, such as %r, have no text and get the general models."
        log.warning(message, len(lacking), lacking[0])
    return groups
