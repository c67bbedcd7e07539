"""The layouts of the files that Kaldi's scoring leaves. Each function gives a file's lines."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np

from rescorer.evaluate.error_rate import ErrorRate
from rescorer.text.vocabulary import encode

Alignment = Sequence[tuple[str | None, str | None]]

_GAP = "***"
_OPERATIONS = {"C": "correct", "S": "substitution", "I": "insertion", "D": "deletion"}
_REPLICATIONS = 10_000
_UNPRINTABLE = bytes([*range(32), *range(127, 256)])


def wer_summary(counts: Sequence[ErrorRate], absent: int) -> list[str]:
    """`wer_LMWT_WIP`, as compute-wer prints it. It works in single precision."""
    total = sum(counts, ErrorRate())
    wrong = sum(count.errors > 0 for count in counts)
    return [
        f"%WER {np.float32(total.wer):.2f} [ {total.errors} / {total.words}, {total.insertions} "
        f"ins, {total.deletions} del, {total.substitutions} sub ]" + " [PARTIAL]" * (absent > 0),
        f"%SER {np.float32(100 * wrong / len(counts)):.2f} [ {wrong} / {len(counts)} ]",
        f"Scored {len(counts)} sentences, {absent} not present in hyp.",
    ]


def bootstrap_interval(counts: Sequence[ErrorRate]) -> list[str]:
    """`wer_bootci`: the mean WER of resampled sets, ± 1.96 standard deviations."""
    kinds, seen = np.unique([(c.errors, c.words) for c in counts], axis=0, return_counts=True)
    drawn = np.random.default_rng(0).multinomial(len(counts), seen / len(counts), _REPLICATIONS)
    errors, words = (drawn @ kinds).T
    rates = 100 * errors / words.clip(1)
    mean, margin = rates.mean(), 1.96 * rates.std()
    return [f"Set1: %WER {mean:.2f} 95% Conf Interval [ {mean - margin:.2f}, {mean + margin:.2f} ]"]


def per_utterance(alignments: Mapping[str, Alignment]) -> Iterator[str]:
    for key, pairs in alignments.items():
        columns = [(ref or _GAP, hyp or _GAP, _operation(ref, hyp)) for ref, hyp in pairs]
        for row, label in enumerate(("ref", "hyp", "op ")):
            cells = (_centred(column[row], max(map(len, column))) for column in columns)
            yield f"{key} {label}  " + "  ".join(cells)
        yield f"{key} #csid " + " ".join(map(str, _csid(pairs)))


def per_speaker(alignments: Mapping[str, Alignment], speakers: Mapping[str, str]) -> Iterator[str]:
    """An utterance that `speakers` lacks is a speaker of its own."""
    rows = defaultdict(list)
    for key, pairs in alignments.items():
        correct, substituted, inserted, deleted = csid = _csid(pairs)
        errors = substituted + inserted + deleted
        row = (1, correct + substituted + deleted, *csid, errors, int(errors > 0))
        rows[speakers.get(key, key)].append(row)
    width = max(15, *map(len, [*rows, *speakers.values()]))

    def line(name: str, kind: str, cells: Iterable[object]) -> str:
        return f"{name:<{width}} {kind:<3} " + " ".join(f"{cell:>10}" for cell in cells)

    titles = ("#SENT", "#WORD", "Corr", "Sub", "Ins", "Del", "Err", "S.Err")
    yield line("SPEAKER", "id", titles)
    everyone = [row for group in rows.values() for row in group]
    for name, group in (*sorted(rows.items()), ("SUM", everyone)):
        sentences, words, *counts, wrong = totals = np.sum(group, axis=0).tolist()
        yield line(name, "raw", totals)
        if words:
            shares = [*(100 * count / words for count in counts), 100 * wrong / sentences]
            yield line(name, "sys", [sentences, words, *(f"{share:.2f}" for share in shares)])


def operations(alignments: Mapping[str, Alignment]) -> list[str]:
    """`ops`: how often each word was right, or was taken for each other word."""
    counts = Counter(pair for pairs in alignments.values() for pair in pairs)
    longest = max((len(word or _GAP) for pair in counts for word in pair), default=0)
    width, digits = min(longest, 16), len(str(max(counts.values(), default=0)))
    rows = []
    for (ref, hyp), count in counts.items():
        name, ref, hyp = _OPERATIONS[_operation(ref, hyp)], ref or _GAP, hyp or _GAP
        text = f"{name:<14}{ref:>{width}}    {hyp:>{width}}    {count:>{digits}}"
        # Kaldi runs `sort -i` in the C locale, which passes over all but printable ASCII.
        visible = [encode(word).translate(None, _UNPRINTABLE) for word in (ref, hyp)]
        rows.append((name, -count, visible, encode(text), text))
    return [row[-1] for row in sorted(rows)]


def _operation(ref: str | None, hyp: str | None) -> str:
    return "I" if ref is None else "D" if hyp is None else "C" if ref == hyp else "S"


def _csid(pairs: Alignment) -> list[int]:
    counts = Counter(_operation(*pair) for pair in pairs)
    return [counts[letter] for letter in _OPERATIONS]


def _centred(text: str, width: int) -> str:
    """An odd space goes on the left; `str.center` is not so regular."""
    return (text + " " * ((width - len(text)) // 2)).rjust(width)
