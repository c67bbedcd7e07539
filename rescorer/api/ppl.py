"""`ppl`."""

from collections.abc import Collection, Sequence

from rescorer.formats.corpus import match_case, read_corpus, read_vocabulary
from rescorer.lm.base import WholeSentenceModel
from rescorer.lm.perplexity import Perplexity, perplexity
from rescorer.run.inputs import load_symbols
from rescorer.run.models import ModelLike, resolve_model
from rescorer.support.arguments import PathLike, is_path
from rescorer.support.errors import log, usage_error
from rescorer.support.options import takes_options
from rescorer.text.sentences import Text, as_texts


@takes_options
def ppl(
    model: ModelLike,
    text: Text | Sequence[Text],
    *,
    vocab: PathLike | Collection[str] | None = None,
    words: PathLike | None = None,
    case: str = "auto",
    ids: bool | None = None,
    encoding: str | None = None,
) -> Perplexity:
    """A model's perplexity on a text. `</s>` counts, and OOVs do not.

    Args:
        model: A model, or anything that `load_model` takes.
        text: A file with one sentence a line, a list of word lists, or several of those.
        vocab (FILE): Count these words, and not the model's own, so that models compare fairly.

    Example:
        >>> result = rescorer.ppl("demo/first.arpa.gz", [["the", "queen", "lays", "ovae"]])
        >>> result.words, result.oovs
        (4, 1)
    """
    loaded = resolve_model(model, load_symbols(words, encoding), None, encoding)
    if vocab is not None and isinstance(loaded, WholeSentenceModel):
        raise usage_error(f"{loaded.name} scores only whole sentences. Leave --vocab out.")
    counted = None if vocab is None else read_vocabulary(vocab, encoding, case)
    texts = as_texts(text)
    corpus = read_corpus(texts, encoding, case, ids)
    name = texts[0] if is_path(texts[0]) else "The text"
    result = perplexity(loaded, match_case(corpus, loaded.vocabulary, case, name), counted)
    if result.oovs > result.words / 2:
        log.warning(
            "%s lacks %d of the %d words. Check that the text has its case (--case) and encoding "
            "(--encoding).", "The model" if vocab is None else "--vocab", result.oovs, result.words,
        )  # fmt: skip
    return result
