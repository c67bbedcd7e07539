"""Turns the flags in a message into the keywords that a Python caller knows."""

import re

# Messages are written with flags. Text in quotes is the user's, and in backticks a whole command.
_FLAG = re.compile(
    r"""(?<!\w)'[^']*'(?!\w)|"[^"]*"|`[^`]*`|(?<![^\s(])--([a-z][a-z0-9-]*[a-z0-9])(?![\w/=-])"""
    r"(?: (graph|none|keep|lower|present|kaldi-nbest|kaldi|fst|A2|basic|english|spoken|char)\b)?"
)
_KEYWORDS = {"from": "input_format", "ids": "ids=True", "no-ids": "ids=False"}


def with_keywords(text: str) -> str:
    """A message as a Python caller needs it: `--old-lm graph` becomes `old_lm="graph"`."""

    def keyword(match: re.Match[str]) -> str:
        flag, value = match.groups()
        if flag in (None, "debug"):
            return "the traceback" if flag else match[0]
        name = _KEYWORDS.get(flag, flag.replace("-", "_"))
        return f'`{name}="{value}"`' if value else f"`{name}`"

    return _FLAG.sub(
        keyword,
        text.replace(". --debug", ". The traceback"),
    )
