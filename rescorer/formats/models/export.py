"""Writes a model, and says what is lost where the format cannot hold it exactly."""

from rescorer.formats.models.detect import as_ngram, output_format, write_model
from rescorer.formats.symbols import SymbolTable
from rescorer.lm.base import BaseModel
from rescorer.lm.perplexity import perplexity
from rescorer.lm.sampling import sample_sentences
from rescorer.support.arguments import PathLike
from rescorer.support.errors import log, usage_error
from rescorer.text.corpus import Corpus


def export_model(
    model: object,
    output: PathLike,
    to: str | None = None,
    words: SymbolTable | None = None,
    sample_text: Corpus | None = None,
) -> None:
    """A model whose `to_ngram` approximates it has `exact_export = False`. The gap is measured on
    `sample_text`, else on sentences drawn from the model."""
    if not isinstance(model, BaseModel):
        raise usage_error(
            f"This {type(model).__name__} cannot be saved, since a model file holds no code. "
            "Save a model from `train`, `adapt` or `load_model`."
        )
    if (to or output_format(output)) == "rescorer" or model.exact_export:
        return write_model(model, output, to, words)
    ngram = as_ngram(model, f"Writing {output}")
    text = sample_text or sample_sentences(model, ngram)
    exact, written = perplexity(model, text).perplexity, perplexity(ngram, text).perplexity
    write_model(ngram, output, to, words)
    log.warning(
        "%s is a back-off approximation of the model. Perplexity on %s: %.2f exact, %.2f as "
        "written (%+.2f%%). An output name that ends in .rlm keeps the exact model.",
        output, "the dev text" if sample_text else "sentences drawn from the model",
        exact, written, 100 * (written / exact - 1),
    )  # fmt: skip
