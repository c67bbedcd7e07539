"""Transcripts with no ids: files of plain lines, which are paired in order."""

import re
from collections.abc import Sequence

from rescorer.files.input import Input
from rescorer.formats.keyed_text import Transcripts, head_lines, is_note
from rescorer.formats.models.detect import model_format
from rescorer.formats.registry import detected
from rescorer.support.errors import log
from rescorer.text.vocabulary import split_words

_FIRST = re.compile(r'"?([^ \t,;|"]*)')
_ID = re.compile(r"[\d_/]|\w[.-]\w+[.-]\w|\.(?:wav|flac|mp3|ogg|opus)$")
_CHANCE = 30  # so many sentences never all start with different words


def _starts(file: Input) -> list[str]:
    lines = (line for line in head_lines(file) if not is_note(line))
    return [found[1] for line in lines if (found := _FIRST.match(line))]


def _look_like_ids(starts: Sequence[str]) -> bool:
    """The first may be a header."""
    rest = starts[1:] or starts
    marked = sum(_ID.search(start) is not None for start in rest)
    is_lettered = all(len(start) == 1 and start.isascii() for start in rest)
    if marked > 0.8 * len(rest) and (
        rest[1:] or (marked and _ID.search(starts[0])) or "id" in starts[0]
    ):
        return True
    return (is_lettered and len(starts[0]) == 1) or len(set(starts)) == len(starts) >= _CHANCE


def is_plain(file: Input) -> bool:
    """Whether it is text in none of the formats."""
    return "\0" not in file.text_head() and not model_format(file) and detected(file) is None


def lack_ids(references: Input, hypotheses: Sequence[Input]) -> bool:
    """Whether these are all plain lines. Where they could be either, they are taken to have ids."""
    firsts = _starts(references)
    if not firsts or _look_like_ids(firsts) or not all(map(is_plain, (references, *hypotheses))):
        return False
    others = list(map(_starts, hypotheses))
    if not all(others) or any(map(_look_like_ids, others)):
        return False
    has_words = any(re.search(r"[ \t,;|]", line) for line in head_lines(references))
    repeat = any(len(set(starts)) < len(starts) for starts in (firsts, *others))
    differ = any(len(starts) == len(firsts) and set(starts) != set(firsts) for starts in others)
    if repeat or differ or not has_words:
        log.info("The lines have no ids, so they are paired in order. --ids turns that off.")
        return True
    log.warning(
        "The first word of each line, such as %r, is taken as its id and is not counted. "
        "Give --no-ids if it is a word, or --ids if not.", firsts[0],
    )  # fmt: skip
    return False


def numbered_lines(file: Input) -> Transcripts:
    return {str(number): split_words(line) for number, line in file.lines()}


def paired_lines(references: Input, hypotheses: Sequence[Input]) -> list[Transcripts]:
    """The references, and then each file of hypotheses. A blank line is an empty utterance, unless
    the files match only without some."""
    files = [references, *hypotheses]
    texts = [list(numbered_lines(file).values()) for file in files]
    lengths = [max((i for i, words in enumerate(text, 1) if words), default=0) for text in texts]
    if max(lengths) <= min(map(len, texts)):
        texts = [text[: max(lengths)] for text in texts]
    elif len({sum(map(bool, text)) for text in texts}) == 1:
        texts = [list(filter(None, text)) for text in texts]
    else:
        file, length = next(
            (f, n) for f, n in zip(files[1:], lengths[1:], strict=True) if n != lengths[0]
        )
        cause = f"it has {length} lines and {references.name} {lengths[0]}, and neither has ids"
        remedy = (
            "Give a line for each utterance, blank if nothing was heard, or start each with an id"
        )
        raise file.error(None, cause, remedy)
    if not texts[0]:
        raise references.error(None, "it is empty", "Give an utterance's words on each line")
    rows = [(str(n), row) for n, row in enumerate(zip(*texts, strict=True), 1) if any(row)]
    return [{key: row[side] for key, row in rows} for side in range(len(files))]
