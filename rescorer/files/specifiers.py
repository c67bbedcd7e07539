"""Kaldi's specifiers, such as `ark,t:-` and `scp:lat.scp`."""

import os
import re

_SPECIFIER = re.compile(
    r"((?:(?:ark|scp|[btfosp]|cs|n[fosp]|ncs|bg),){0,9})(ark|scp)((?:,\w{1,3})*):(.+)", re.S
)


def parse_specifier(location: object) -> tuple[set[str], str] | None:
    """The options and the rest of a specifier."""
    match = _SPECIFIER.fullmatch(location) if isinstance(location, str) else None
    if match is None or os.path.exists(match[0]):
        return None
    return set("".join(match.groups()[:3]).split(",")), match[4].strip()
