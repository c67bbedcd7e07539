"""Error rates on listed words and on all others: B-WER and U-WER (Le and others, 2021)."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from rescorer.evaluate.error_rate import ErrorRate, counted_pairs
from rescorer.evaluate.phrases import PhraseFinder
from rescorer.evaluate.result import Result
from rescorer.text.normalizer import Normalizer
from rescorer.text.vocabulary import split_words


def split_errors(
    keywords: Iterable[Sequence[str]],
    references: Mapping[str, Sequence[str]],
    hypotheses: Mapping[str, str],
    normalize: Normalizer,
) -> tuple[ErrorRate, ErrorRate]:
    """Over all of `references`, which are normalised already. The two add up to the whole.

    A substitution or a deletion goes by the reference's word, and an insertion by its own. The
    words of a phrase are keywords where the whole phrase stands.
    """
    finder = PhraseFinder(keywords, normalize)
    tallies: dict[bool, Counter[str]] = {True: Counter(), False: Counter()}
    for key, reference in references.items():
        pairs = counted_pairs(reference, normalize(split_words(hypotheses.get(key, ""))))
        wanted = iter(finder.covered([p.wanted for p in pairs if p.wanted is not None]))
        given = iter(finder.covered([p.given for p in pairs if p.given is not None]))
        for pair in pairs:
            is_listed = pair.given is not None and next(given)
            if pair.wanted is None:
                tallies[is_listed]["insertions"] += 1
                continue
            tally = tallies[next(wanted)]
            tally["words"] += 1
            if pair.wanted != pair.given and not pair.is_omitted:
                tally["deletions" if pair.given is None else "substitutions"] += 1
    listed, others = (ErrorRate(**tally, utterances=len(references)) for tally in tallies.values())
    return listed, others


def with_keyword_errors(
    result: Result,
    keywords: Sequence[Sequence[str]],
    references: Mapping[str, Sequence[str]],
    normalize: Normalizer,
) -> Result:
    """For the result and for its baseline."""
    if not result.per_utterance:
        return result
    scored = {key: references[key] for key in result.per_utterance}
    listed, others = split_errors(keywords, scored, result.hypotheses, normalize)
    baseline = result.baseline
    if baseline is not None:
        baseline = with_keyword_errors(baseline, keywords, references, normalize)
    return replace(result, keywords=listed, other_words=others, baseline=baseline)
