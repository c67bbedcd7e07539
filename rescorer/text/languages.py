"""What differs between languages, by their codes."""

import re

_DECIMAL_COMMA = frozenset(
    re.findall(
        r"\w+",
        "af az be bg bs ca cs da de el eo es et fi fo fr hr hu hy id is it ka kk ky lb lt lv mk nb "
        "nl nn no pl pt ro ru sk sl sq sr sv tr uk vi",
    )
)
# Short words that start many sentences, in English and its neighbours.
COMMON_WORDS = frozenset(
    re.findall(
        r"\w+",
        "i the an this that these those there here it he she we they you my our your his her their "
        "what who when where why how which is are was were do does did can could will would should "
        "have has had and but or so if then in on at of to for with from not please thank thanks "
        "hello good let der die das ich wir le la les je nous el los il het",
    )
)


def base_of(language: str) -> str:
    """`pt` for `pt-BR`."""
    return re.split("[-_]", language)[0].lower()


def has_dotless_i(language: str) -> bool:
    return language[:2].lower() in ("tr", "az")


def group_mark(language: str) -> str:
    """What stands between the thousands. The other of `.` and `,` is the decimal mark."""
    return "." if base_of(language) in _DECIMAL_COMMA else ","
