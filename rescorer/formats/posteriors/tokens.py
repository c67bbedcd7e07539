"""Reads a recogniser's labels."""

import json
from collections.abc import Mapping
from typing import Any

from rescorer.files.input import Input
from rescorer.posteriors import Tokens
from rescorer.support.arguments import is_path


def read_tokens(tokens: Any, encoding: str | None = None) -> Tokens:
    if isinstance(tokens, Tokens):
        return tokens
    if is_path(tokens):
        tokens = json.loads(Input(tokens, encoding).text())
    return Tokens(
        tuple(sorted(tokens, key=tokens.__getitem__) if isinstance(tokens, Mapping) else tokens)
    )
