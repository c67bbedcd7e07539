"""Transcripts with no ids: files of plain lines, which are paired in order."""

import re
from collections.abc import Sequence

from rescorer.files.input import Input
from rescorer.formats.keyed_text import Transcripts, head_lines, is_note
from rescorer.formats.models.detect import model_format
from rescorer.formats.registry import detected
from rescorer.formats.transcripts.foreign import is_foreign
from rescorer.support.errors import log
from rescorer.text.style import opens_sentence
from rescorer.text.vocabulary import split_words

_FIRST = re.compile(r'"?([^ \t,;|"]*)')
_ID = re.compile(r"[\d_/]|\w[.-]\w+[.-]\w|\.(?:wav|flac|mp3|ogg|opus)$")
_CHANCE = 30  # so many sentences never all start with different words


def _rows(file: Input) -> list[tuple[str, str]]:
    """What may be the id of each of the first lines, and the rest of it."""
    lines = (line for line in head_lines(file) if not is_note(line))
    return [(found[1], line[found.end() :]) for line in lines if (found := _FIRST.match(line))]


def _look_like_ids(starts: Sequence[str]) -> bool:
    """The first may be a header."""
    rest = starts[1:] or starts
    marked = sum(_ID.search(start) is not None for start in rest)
    if marked > 0.8 * len(rest) and (rest[1:] or _ID.search(starts[0]) or "id" in starts[0]):
        return True
    is_lettered = all(re.fullmatch("[A-HJ-Za-z]", start) for start in starts) and starts != ["A"]
    return len(set(starts)) == len(starts) and (is_lettered or len(starts) >= _CHANCE)


def is_plain(file: Input) -> bool:
    """Whether it is text in none of the formats."""
    if "\0" in file.text_head() or model_format(file) or detected(file):
        return False
    return not is_foreign(file)


def may_have_ids(file: Input) -> bool:
    starts = [start for start, _ in _rows(file)]
    return bool(starts) and (_look_like_ids(starts) or detected(file) is not None)


def lack_ids(references: Input, hypotheses: Sequence[Input]) -> bool:
    """Whether these are all plain lines. Where they could be either, they are taken to have ids."""
    rows = _rows(references)
    firsts = [start for start, _ in rows]
    if not firsts or _look_like_ids(firsts) or not all(map(is_plain, (references, *hypotheses))):
        return False
    others = [[start for start, _ in _rows(file)] for file in hypotheses]
    are_words = any(opens_sentence(*row) for row in rows) or not any(rest for _, rest in rows)
    if not all(others):
        return are_words
    if any(map(_look_like_ids, others)):
        return False
    repeat = any(len(set(starts)) < len(starts) for starts in (firsts, *others))
    if are_words or repeat or any(_are_misheard(firsts, starts) for starts in others):
        log.info("The lines have no ids, so they are paired in order. --ids turns that off.")
        return True
    log.warning(
        "The first word of each line, such as %r, is taken as its id and is not counted. "
        "Give --no-ids if it is a word, or --ids if not.", firsts[0],
    )  # fmt: skip
    return False


def _are_misheard(wanted: Sequence[str], given: Sequence[str]) -> bool:
    """Whether some differ, while those that both have are on the same lines."""
    if len(wanted) != len(given) or wanted == given:
        return False
    return all(
        a == b or (a not in given and b not in wanted) for a, b in zip(wanted, given, strict=True)
    )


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
