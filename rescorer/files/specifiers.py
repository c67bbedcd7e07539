"""Kaldi's specifiers, such as `ark,t:-` and `scp:lat.scp`."""

import os
import re

from rescorer.support.errors import input_error

_SPECIFIER = re.compile(
    r"((?:(?:ark|scp|[btfosp]|cs|n[fosp]|ncs|bg),){0,9})(ark|scp)((?:,\w{1,3})*):(.+)", re.S
)


def parse_specifier(location: object) -> tuple[set[str], str] | None:
    """The options and the rest of a specifier."""
    match = _SPECIFIER.fullmatch(location) if isinstance(location, str) else None
    if match is None or os.path.exists(match[0]):
        return None
    return set("".join(match.groups()[:3]).split(",")), match[4].strip()


def written_files(location: object, flags: set[str], rest: str) -> tuple[str, str | None]:
    """The archive that a parsed specifier writes, and its scp file if it has one."""
    archive, _, script = rest.partition(",") if "scp" in flags else (rest, "", "")
    if "ark" not in flags or not archive or ("scp" in flags and not script):
        remedy = "Use ark:FILE or ark,scp:FILE,FILE"
        raise input_error(location, None, "this specifier cannot be written", remedy)
    return archive, script or None


def is_permissive(location: object) -> bool:
    """Whether it is a specifier with the option `p`."""
    specifier = parse_specifier(location)
    return specifier is not None and "p" in specifier[0]


def files_named_by(command: str) -> list[str]:
    """The files among a shell command's words, with patterns expanded."""
    from glob import glob

    patterns = re.split(r"""[\s|<;&()'"]+""", re.sub(r"\{[^{}\s]*\}", "*", command))
    patterns = [(parse_specifier(word) or ((), word))[1] for word in patterns]
    return [path for pattern in patterns for path in sorted(glob(pattern))]
