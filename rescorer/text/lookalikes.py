"""Characters that an editor slips in, and that make equal-looking words differ."""

from collections.abc import Iterable

from rescorer.support.errors import log

_LOOKALIKES = {
    "\u00a0": "a no-break space (U+00A0), which does not separate words",
    "\u3000": "an ideographic space (U+3000), which does not separate words",
    "\u200b": "a zero-width space (U+200B)",
    "\u00ad": "a soft hyphen (U+00AD)",
    "\u2019": "a curly apostrophe (U+2019), which differs from '",
}


def warn_of_lookalikes(name: str, wanted: Iterable[str], recognised: Iterable[str]) -> None:
    """Warns of those that the references' words have and the recogniser's lack."""
    unusual = sorted(word for word in wanted if not word.isascii())
    spelt = "".join(recognised) if unusual else ""
    for character, description in _LOOKALIKES.items():
        word = next((word for word in unusual if character in word), None)
        if word is not None and character not in spelt:
            log.warning("%s: %r holds %s. The input seems to have none.", name, word, description)
