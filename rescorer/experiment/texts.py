"""Reads `auto`'s background and domain texts, and writes them as the recogniser does."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from rescorer.files.input import Input
from rescorer.formats.corpus import match_case, read_corpus, text_files
from rescorer.formats.models.detect import as_ngram, model_format
from rescorer.formats.symbols import SymbolTable
from rescorer.lm.ngram import NgramModel
from rescorer.run.models import resolve_model
from rescorer.support.arguments import as_list, is_path
from rescorer.support.errors import input_error, log, usage_error
from rescorer.text.corpus import Corpus
from rescorer.text.prose import normalize_prose, punctuated_share
from rescorer.text.sentences import Text, as_texts, is_sentences
from rescorer.text.vocabulary import Vocabulary

POOLED = "all"  # the name of the one domain, where the texts are not told apart
_PROSE = 0.02  # the share of words with punctuation attached that marks a text as prose


class Texts:
    def __init__(
        self,
        recognised: Sequence[str],
        table: SymbolTable | None,
        case: str,
        ids: bool | None,
        encoding: str | None,
    ) -> None:
        """`recognised` is a sample of the recogniser's words."""
        self.recognised, self.table = Vocabulary(recognised), table
        self.case, self.ids, self.encoding = case, ids, encoding
        self._punctuates = punctuated_share(self.recognised, np.ones(len(recognised))) > _PROSE

    def background(self, background: Any) -> Corpus | NgramModel:
        given = as_texts(background)
        if all(is_path(text) or is_sentences(text) for text in given):
            files = [
                Input(file, self.encoding) if is_path(text) else text
                for text in given
                for file in (text_files(text) if is_path(text) else [text])
            ]
            if len(files) != 1 or not (isinstance(files[0], Input) and model_format(files[0])):
                return self._read(files, "background", None)
            background = files[0]
        elif len(given) == 1:
            (background,) = given
        return as_ngram(resolve_model(background, None, self.table, self.encoding), "--background")

    def domains(
        self, domain: Any, utt2domain: Mapping[str, str], known: Vocabulary
    ) -> dict[str, Corpus]:
        """With `utt2domain`, each file or subfolder is the domain of its name."""
        if not as_list(domain):
            return {}
        given = as_texts(domain)
        groups: dict[str, list[Text]] = {}
        for path in given:
            if not is_path(path):
                if utt2domain:
                    raise usage_error("--utt2domain names files, so give files as --domain.")
                groups.setdefault(POOLED, []).append(path)
                continue
            for file in text_files(path):
                top = os.path.relpath(file, path).split(os.sep) if os.path.isdir(path) else []
                name = top[0] if len(top) > 1 else Input(file).stem
                if os.path.basename(file) in utt2domain.values():
                    name = os.path.basename(file)
                groups.setdefault(name if utt2domain else POOLED, []).append(file)
        lacking = sorted(set(utt2domain.values()) - set(groups))
        if lacking and len(lacking) == len(set(utt2domain.values())):
            cause = f"no text is named after a domain of --utt2domain, such as {lacking[0]!r}"
            raise input_error(
                given[0], None, cause, "Name each file after its domain, or leave --utt2domain out"
            )
        if lacking:
            log.warning(
                "%d domains, such as %r, have no text and get the general models.",
                len(lacking),
                lacking[0],
            )
        return {name: self._read(texts, "domain", known) for name, texts in groups.items()}

    def _read(self, texts: Sequence[Text | Input], side: str, known: Vocabulary | None) -> Corpus:
        name = str(texts[0]) if is_path(texts[0]) else f"The {side} text"
        corpus = read_corpus(texts, self.encoding, self.case, self.ids, side)
        if (
            not self._punctuates
            and punctuated_share(corpus.vocabulary, corpus.word_counts()) > _PROSE
        ):
            log.info(
                "%s is prose, so it is split into sentences and its punctuation is dropped.", name
            )
            case = None if self.case == "keep" else (known or self.recognised).casing
            corpus = normalize_prose(corpus, case)
            if not corpus.num_sentences:
                raise input_error(
                    name, None, "there are no words", "Give text with one sentence a line"
                )
        return match_case(corpus, known, self.case, name)
