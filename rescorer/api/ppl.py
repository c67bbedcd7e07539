"""`ppl`."""

from typing import Any

from rescorer.files.input import PathLike
from rescorer.formats.corpus import match_case, read_corpus
from rescorer.lm.perplexity import Perplexity, perplexity, vocabulary_of
from rescorer.run.inputs import load_symbols, resolve_model
from rescorer.run.models import is_system
from rescorer.support.errors import RescorerError, check_choice, log
from rescorer.text.vocabulary import CASES


def ppl(
    model: Any,
    text: PathLike,
    *,
    words: PathLike | None = None,
    case: str = "auto",
    ids: bool | None = None,
    encoding: str | None = None,
) -> Perplexity:
    """A model's perplexity on a text with one sentence a line. `</s>` counts, and OOVs do not."""
    check_choice("--case", case, CASES)
    loaded = resolve_model(model, load_symbols(words, encoding), None, encoding)
    if is_system(loaded):
        raise RescorerError(
            "A system's scores are not probabilities, so it has no perplexity. "
            "Measure its WER with `rescorer rescore`."
        )
    corpus = read_corpus([text], encoding, case, ids)
    result = perplexity(loaded, match_case(corpus, vocabulary_of(loaded), case, text))
    if result.oovs > result.words / 2:
        log.warning(
            "The model lacks %d of the %d words. Check that the text has the model's case (--case) "
            "and encoding (--encoding).", result.oovs, result.words,
        )  # fmt: skip
    return result
