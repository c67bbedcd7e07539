"""`train`."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rescorer.files.input import Input, PathLike
from rescorer.files.output import refuse_overwrite
from rescorer.formats.corpus import match_case, read_corpus, read_word_list, text_files
from rescorer.formats.models.detect import write_model
from rescorer.formats.models.ngram_counts import read_counts
from rescorer.lm import pruning
from rescorer.lm.counts import count_ngrams
from rescorer.lm.ngram import NgramModel
from rescorer.lm.smoothing import SMOOTHINGS, smooth
from rescorer.run.inputs import load_symbols
from rescorer.support import limits
from rescorer.support.errors import RescorerError, check_choice, check_range, log
from rescorer.support.numbers import Numbers, parse_numbers, parse_weights
from rescorer.text.corpus import Corpus
from rescorer.text.vocabulary import CASES, UNKNOWN, Vocabulary, fold_case


def train(
    *texts: PathLike,
    order: int = 3,
    smoothing: str = "kneser-ney",
    vocab: PathLike | None = None,
    cutoffs: Numbers | None = None,
    prune: float = 0.0,
    weights: Numbers | None = None,
    counts: bool = False,
    output: PathLike | None = None,
    words: PathLike | None = None,
    case: str = "auto",
    ids: bool | None = None,
    encoding: str | None = None,
) -> NgramModel:
    """Estimates an n-gram model from text, and writes it if `output` is given.

    `vocab` fixes the words. `cutoffs` drops the n-grams that occur no more often, order by order,
    and `prune` those that change the perplexity by less than this share. `weights` multiplies the
    counts of each text. With `counts`, the files hold an n-gram and its count on each line.
    """
    if not texts:
        raise RescorerError("There is no text. Give at least one file.")
    check_range("--order", order, 1, limits.ORDER.value)
    check_choice("--smoothing", smoothing, SMOOTHINGS)
    check_choice("--case", case, CASES)
    check_range("--prune", prune, 0, 1)
    least = [] if cutoffs is None else parse_numbers("--cutoffs", cutoffs)
    if any(least[:1]) or len(least) > order:
        raise RescorerError(
            f"--cutoffs is {cutoffs!r}. Give at most one for each of the {order} orders, starting "
            "with 0 for the words, such as 0,0,1. --vocab leaves words out."
        )
    factors = [1.0] * len(texts) if weights is None else parse_weights(weights, texts)
    files = [(f, w) for text, w in zip(texts, factors, strict=True) for f in text_files(text)]
    refuse_overwrite([output], [*texts, *(file for file, _ in files), words, vocab])
    table, vocabulary = load_symbols(words, encoding), None
    if vocab is not None:
        listed = [fold_case(word, case) for word in read_word_list(vocab, encoding)]
        vocabulary = Vocabulary.for_model(listed)[0]
    if counts:
        inputs = [Input(file, encoding) for file, _ in files]
        counted = read_counts(inputs, [factor for _, factor in files], order, case, vocabulary)
    else:
        text = _read_weighted(texts, factors, encoding, case, ids)
        counted = count_ngrams(text if vocabulary is None else _over(text, vocabulary, case), order)
        del text
    model = smooth(counted, smoothing, least)
    del counted
    model = pruning.prune(model, prune)
    if output is not None:
        write_model(model, output, words=table)
    return model


def _read_weighted(
    texts: Sequence[PathLike],
    factors: Sequence[float],
    encoding: str | None,
    case: str,
    ids: bool | None,
) -> Corpus:
    if set(factors) == {1}:
        return read_corpus(texts, encoding, case, ids)
    parts = []
    for text, factor in zip(texts, factors, strict=True):
        if factor:
            part = read_corpus([text], encoding, case, ids)
            parts.append(replace(part, weights=np.full(len(part.tokens), factor, np.float32)))
    return Corpus.concatenate(parts)


def _over(text: Corpus, vocabulary: Vocabulary, case: str) -> Corpus:
    text = match_case(text, vocabulary, case, "The text").over(vocabulary)
    unknown = np.count_nonzero(text.tokens == UNKNOWN) / text.num_words
    if unknown:
        tell = log.warning if unknown > 0.5 else log.info
        tell("%.2f%% of the text's words are not in --vocab, and count as <unk>.", 100 * unknown)
    return text
