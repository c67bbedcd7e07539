"""A comparison in words, for the terminal and the report alike."""

from rescorer.evaluate.significance import FEWEST_RECORDINGS, Comparison
from rescorer.text.case import capitalized


def verdict(comparison: Comparison, a: str, b: str) -> str:
    """`a` and `b` name the systems."""
    if not comparison.better and not comparison.worse:
        return "The two systems make as many errors as each other in every utterance."
    if not comparison.significant:
        return "The difference is not significant at the 5% level: it may be chance."
    quality = "better" if comparison.difference < 0 else "worse"
    return f"{capitalized(b)} is significantly {quality} than {a}."


def describe_test(comparison: Comparison) -> list[str]:
    """One sentence on the interval, and one on the matched-pairs test."""
    known = comparison.recordings
    if comparison.interval is None:
        interval = "There is too little data for an interval."
    elif comparison.resampled == "recording":
        interval = f"The interval is a paired bootstrap over {comparison.blocks:,} recordings."
    else:
        reason = f"there are fewer than {FEWEST_RECORDINGS} recordings" if known else "no --utt2doc"
        interval = (
            f"The interval is a paired bootstrap over {comparison.blocks:,} utterances ({reason}), "
            "so it is too narrow if the gain differs between recordings."
        )
    test = comparison.matched_pairs
    z = "" if test.z is None else f"z = {test.z:.2f}, "
    p = "p < 0.001" if test.p_value < 0.001 else f"p = {test.p_value:.3f}"
    segments = f"{test.segments:,} utterance{'s' * (test.segments != 1)}"
    return [interval, f"Matched-pairs test on {segments} with errors: {z}{p}."]
