"""Ways to damage a file. Each takes a random generator, so an input can be made again."""

import json
import math
import re
import struct
from collections.abc import Callable, Sequence
from random import Random
from typing import Any

Mutation = Callable[[Random, bytes], bytes]

INTEGERS: tuple[int, ...] = (0, 1, 2, 3, 7, -1, -2, 127, 255, 4096, 65535)
INTEGERS += (2**30, 2**31 - 2, 2**31 - 1, -(2**31), 2**31, 2**32, 2**53, 2**63 - 1, -(2**63))
# Just inside the limits. These are sound but slow, so they are rare.
LARGE = (2**24, 9_999_999, 19_999_999)
FLOATS = (0.0, -0.0, 0.5, -99.0, 1e-40, 1e14, -1e14, 3e38, -3e38, math.inf, -math.inf, math.nan)
NUMBERS = (*map(str, INTEGERS + FLOATS), "1e999", "-1e999", "1e308", "0x10", "1_0", "+", "9" * 5000)
TOKENS = (
    *("", " ", "\t", "\n", "\n\n", "\r", "\0", "\x1a", "\ufeff", "\xa0", "\u2028"),
    *("e\u0301", "٣", "²"),
    *("<s>", "</s>", "<unk>", "<UNK>", "<eps>", "#0", "!NULL", "null", "true", "\\ud800", "\\777"),
    *"\\\"',:;=|#()[]{}<>*/._-%",
    *("(" * 2000, "[" * 2000, "a" * 5000, " " * 5000, "a " * 300),
)  # fmt: skip
_TOKEN = re.compile(rb"[\w.<>/+-]+")
_NUMBER = re.compile(rb"-?\d+(?:\.\d+)?")
_SAVED_PREFIX = struct.Struct("<12sIQ")


def _span(rng: Random, data: bytes) -> tuple[int, int]:
    begin = rng.randrange(len(data) + 1)
    return begin, begin + rng.choice((1, 1, 2, 4, 8, 16, 64))


def _plausible(rng: Random) -> int:
    return rng.choice(LARGE) if rng.random() < 0.002 else rng.randrange(-1, 10)


def flip_bit(rng: Random, data: bytes) -> bytes:
    at = rng.randrange(len(data) + 1)
    return data[:at] + bytes(b ^ 1 << rng.randrange(8) for b in data[at : at + 1]) + data[at + 1 :]


def cut_short(rng: Random, data: bytes) -> bytes:
    return data[: rng.randrange(len(data) + 1)]


def drop_span(rng: Random, data: bytes) -> bytes:
    begin, end = _span(rng, data)
    return data[:begin] + data[end:]


def copy_span(rng: Random, data: bytes) -> bytes:
    piece, at = data[slice(*_span(rng, data))], rng.randrange(len(data) + 1)
    return data[:at] + piece + data[at + rng.choice((0, len(piece))) :]


def set_binary_number(rng: Random, data: bytes, step: int = 1) -> bytes:
    """Most often over what looks like a small integer, since those are the counts and indices."""
    if rng.random() < 0.3:
        value = struct.pack(rng.choice(("<f", "<f", "<d")), rng.choice(FLOATS))
    else:
        number = rng.choice(INTEGERS) if rng.random() < 0.5 else _plausible(rng)
        value = number.to_bytes(8, "little", signed=True)[: rng.choice((4, 4, 4, 8))]
    for _ in range(3):
        at = rng.randrange(0, len(data) + 1, step)
        if data[at + 1 : at + 4] == b"\0\0\0" and data[at]:
            break
    return (data[:at] + value + data[at + len(value) :])[: len(data)]


def _replace(rng: Random, data: bytes, pattern: re.Pattern[bytes], new: bytes) -> bytes:
    found = pattern.search(data, rng.randrange(len(data) + 1)) or pattern.search(data)
    if found is None:
        return data + new
    if rng.random() < 0.15:
        return new.join(data.split(found[0], 50))
    return data[: found.start()] + new + data[found.end() :]


def set_number(rng: Random, data: bytes) -> bytes:
    number = rng.choice(NUMBERS) if rng.random() < 0.6 else str(_plausible(rng))
    return _replace(rng, data, _NUMBER, number.encode())


def set_token(rng: Random, data: bytes) -> bytes:
    own = _TOKEN.findall(data) if rng.random() < 0.5 else None
    return _replace(rng, data, _TOKEN, rng.choice(own) if own else rng.choice(TOKENS).encode())


def insert_token(rng: Random, data: bytes) -> bytes:
    at = rng.randrange(len(data) + 1)
    return data[:at] + rng.choice(TOKENS).encode() + data[at:]


def shuffle_lines(rng: Random, data: bytes) -> bytes:
    """Drops, repeats or moves one."""
    lines = data.splitlines(keepends=True) or [b""]
    line = lines.pop(rng.randrange(len(lines)))
    for _ in range(rng.randrange(3)):
        lines.insert(rng.randrange(len(lines) + 1), line)
    return b"".join(lines)


def recode(rng: Random, data: bytes) -> bytes:
    text = data.decode(errors="replace").replace("\n", rng.choice(("\n", "\r\n", "\r")))
    encoding = rng.choice(("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "latin-1"))
    return text.encode(encoding, "replace")


def _edit_json(rng: Random, root: Any) -> None:
    """Replaces, drops or repeats one value anywhere in the tree."""
    slots: list[tuple[Any, Any]] = []
    waiting = [root]
    for node in waiting:
        for key in list(node) if isinstance(node, dict) else range(len(node)):
            slots.append((node, key))
            if isinstance(node[key], (dict, list)):
                waiting.append(node[key])
    node, key = rng.choice(slots)
    other, other_key = rng.choice(slots)
    borrowed, choice = json.loads(json.dumps(other[other_key])), rng.random()
    if choice < 0.1:
        del node[key]
    elif choice < 0.2 and isinstance(node, list):
        node.insert(key, node[key])
    elif choice < 0.6 and type(node[key]) is int:
        node[key] = rng.choice((node[key] + rng.randrange(-3, 4), 64 * rng.randrange(20)))
    elif choice < 0.75:
        node[key] = borrowed
    else:
        odd: Any = (None, True, "", "a", "\ud800", [], {}, [[]], "<i8", "<i2", "<f8", "<f2", "|b1")
        node[key] = rng.choice(rng.choice((INTEGERS, FLOATS, odd)))


def edit_json_line(rng: Random, data: bytes) -> bytes:
    lines = data.split(b"\n")
    at = rng.randrange(len(lines))
    try:
        root = [json.loads(lines[at])]
        _edit_json(rng, root)
    except (ValueError, RecursionError):
        return set_token(rng, data)
    lines[at] = b" ".join(json.dumps(value).encode() for value in root)
    return b"\n".join(lines)


def edit_saved_model(rng: Random, data: bytes) -> bytes:
    """Changes the description or an array, and keeps the lengths that would give it away. The
    result is of version 1, which has no checksums, so that the change reaches what lies behind."""
    try:
        magic, version, length = _SAVED_PREFIX.unpack_from(data)
        end = _SAVED_PREFIX.size + length
        text = re.sub(rb', "crc32": \d+', b"", data[_SAVED_PREFIX.size : end])
        end += 4 * (version > 1)
        arrays = data[end + -end % 64 :]
        if rng.random() < 0.5:
            for _ in range(8):  # the padding takes most of the room
                changed = set_binary_number(rng, arrays, 4)
                if changed.count(bytes(16)) == arrays.count(bytes(16)):
                    break
            arrays = changed
        else:
            description = json.loads(text)
            _edit_json(rng, description["objects"])
            text = json.dumps(description).encode()
    except (ValueError, LookupError, TypeError, struct.error):
        return flip_bit(rng, data)
    head = _SAVED_PREFIX.pack(magic, 1, len(text)) + text
    return head + bytes(-len(head) % 64) + arrays


_BYTES: Sequence[Mutation] = (flip_bit, flip_bit, cut_short, drop_span, copy_span)
BINARY = (*_BYTES, *[set_binary_number] * 8)
TEXT = (*_BYTES, recode, *[set_number, set_token, insert_token, shuffle_lines] * 3)
JSON_LINES = (*TEXT, *[edit_json_line] * 12)
SAVED = (*_BYTES, *[edit_saved_model] * 30)


def mutate(rng: Random, data: bytes, mutations: Sequence[Mutation]) -> bytes:
    """Never the data as it was."""
    mutated = data
    while mutated == data:
        for _ in range(rng.choice((1, 1, 1, 2, 2, 3, 6))):
            mutated = rng.choice(mutations)(rng, mutated)
    return mutated
