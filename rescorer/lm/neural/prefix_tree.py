"""Lays token sequences out so that a network computes each shared prefix once."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from rescorer.support.arrays import Mask


@dataclass(frozen=True, order=True)
class Span:
    """Tokens, of which those from `first` on are scored and count towards sentence `owner`."""

    tokens: tuple[int, ...]
    first: int
    owner: int


def spans_of(context: Sequence[int], tokens: Sequence[int], owner: int, window: int) -> list[Span]:
    """One span, or for a sentence longer than the window, several that overlap by half."""
    whole, done = (*context, *tokens), len(context)
    spans: list[Span] = []
    while done < len(whole):
        start = max(done - window // 2, 0) if spans else 0
        spans.append(Span(whole[start : start + window], done - start, owner))
        done = start + window
    return spans


@dataclass
class PrefixTree:
    """Nodes, each after its parent, and questions: which token follows which node, for whom."""

    token: list[int] = field(default_factory=list)
    depth: list[int] = field(default_factory=list)
    parent: list[int] = field(default_factory=list)
    questions: list[tuple[int, int, int]] = field(default_factory=list)
    _path: list[int] = field(default_factory=list)  # the nodes of the last span

    def shared(self, span: Span) -> int:
        """How many of a span's nodes are there. Its last token needs none: nothing follows it."""
        for count, (node, token) in enumerate(zip(self._path, span.tokens[:-1], strict=False)):
            if self.token[node] != token:
                return count
        return min(len(self._path), len(span.tokens) - 1)

    def add(self, span: Span) -> None:
        path = self._path = self._path[: self.shared(span)]
        for token in span.tokens[len(path) : -1]:
            self.parent.append(path[-1] if path else -1)
            self.depth.append(len(path))
            path.append(len(self.token))
            self.token.append(token)
        asked = zip(path[span.first - 1 :], span.tokens[span.first :], strict=True)
        self.questions += [(node, token, span.owner) for node, token in asked]


def ancestry(parents: Sequence[int]) -> Mask:
    """For each node, itself and its ancestors."""
    mask = np.eye(len(parents), dtype=bool)
    for node, parent in enumerate(parents):
        if parent >= 0:
            mask[node] |= mask[parent]
    return mask


def pack(spans: Sequence[Span], max_nodes: int) -> Iterator[PrefixTree]:
    """Sorted spans share all that they can with the one before."""
    tree = PrefixTree()
    for span in sorted(spans):
        if tree.token and len(tree.token) + len(span.tokens) - 1 - tree.shared(span) > max_nodes:
            yield tree
            tree = PrefixTree()
        tree.add(span)
    if tree.token:
        yield tree
