"""Lists of strings as Python prints them, in a log or in a table's cell."""

import re

_STRING = re.compile(r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\"""")
_ESCAPE = re.compile(r"\\(x[0-9a-f]{2}|u[0-9a-f]{4}|U[0-9a-f]{8}|.)")


def opens_list(text: str) -> bool:
    return text.startswith(("['", '["')) or text == "[]"


def printed_list(text: str) -> list[str] | None:
    """None if it is no whole list."""
    if not re.fullmatch(r"\[[, \t]*\]", _STRING.sub("", text)):
        return None
    return [_ESCAPE.sub(_unescaped, item[1:-1]) for item in _STRING.findall(text)]


def _unescaped(escape: re.Match[str]) -> str:
    code = escape[1]
    return chr(min(int(code[1:], 16), 0x10FFFF)) if code[1:] else " " if code in "tnr" else code
