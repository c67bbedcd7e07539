"""Writes a recogniser's words as running text."""

from collections.abc import Callable, Sequence

from rescorer.text.punctuation import UNSPACED


def running_text(words: Sequence[str], is_separated: Callable[[int], bool]) -> str:
    """Beside a script such as Chinese or Thai, word `i` follows a space only if `is_separated(i)`,
    which says that the recogniser itself wrote one there."""
    text = " ".join(words)
    if not UNSPACED.search(text):
        return text
    parts = [words[0]]
    for i in range(1, len(words)):
        is_unspaced = UNSPACED.search(words[i - 1][-1] + words[i][0])
        parts.append(words[i] if is_unspaced and not is_separated(i) else f" {words[i]}")
    return "".join(parts)
