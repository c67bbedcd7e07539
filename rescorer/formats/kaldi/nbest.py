"""Kaldi's N-best lattices: one linear lattice for each of KEY-1, KEY-2, ..."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain, groupby

import numpy as np

from rescorer.files.input import Input
from rescorer.formats.base import FormatOptions
from rescorer.lattice import Alignments, Failure, Lattice, Payload, disjoint_paths
from rescorer.support.arrays import ranges, starts_of
from rescorer.text.vocabulary import EPSILON, Vocabulary

_SAMPLE = 50  # lattices
_TELLING_FRAMES = 20  # shorter utterances may well be equally long by chance


def split_rank(key: str) -> tuple[str, int]:
    """The rank is 0 where the id has none."""
    match = re.fullmatch(r"(.+)-([1-9][0-9]{0,8})", key)
    return (match[1], int(match[2])) if match else (key, 0)


def _is_entry(item: Lattice | Failure) -> bool:
    """Whether it may be an entry of a list."""
    is_linear = isinstance(item, Failure) or item.num_arcs < item.num_states
    return is_linear and split_rank(item.key)[1] > 0


def _frames(path: Lattice) -> int:
    alignments = path.payload.alignments
    return 0 if alignments is None else int(alignments.length.take(path.origin).sum())


def _are_ranked(sample: Sequence[Lattice], options: FormatOptions) -> bool:
    """`spk-1` and `spk-2` could as well be two utterances. The references tell, or the lengths."""
    keys = [split_rank(path.key)[0] for path in sample]
    if any(path.key in options.known_ids for path in sample):
        return False
    if not options.known_ids.isdisjoint(keys):
        return True
    if len(set(keys)) == len(keys) or sample[0].costs == "none":
        return False
    lengths = set(zip(keys, map(_frames, sample), strict=True))
    if len(lengths) > len(set(keys)):
        return False
    if all(frames >= _TELLING_FRAMES for _, frames in lengths):
        return True
    options.say_once("Each id is read as an utterance. For N-best lists, give --from kaldi-nbest.")
    return False


def join_ranked(
    items: Iterable[Lattice | Failure], file: Input, options: FormatOptions, forced: bool = False
) -> Iterator[Lattice | Failure]:
    """Makes a list of each utterance's entries, if that is what the items are."""
    items = iter(items)
    sample: list[Lattice | Failure] = []
    for item in () if forced else items:
        sample.append(item)
        if len(sample) == _SAMPLE or not _is_entry(item):
            break
    paths = [item for item in sample if isinstance(item, Lattice) and _is_entry(item)]
    is_plausible = paths and (_is_entry(sample[-1]) or not split_rank(sample[-1].key)[1])
    items = chain(sample, items)
    if not forced and not (is_plausible and _are_ranked(paths, options)):
        yield from items
        return
    for key, group in groupby(items, lambda item: split_rank(item.key)[0]):
        entries = sorted(group, key=lambda item: split_rank(item.key)[1])
        if failure := next((item for item in entries if isinstance(item, Failure)), None):
            yield Failure(key, failure.reason)
            continue
        paths = [item for item in entries if isinstance(item, Lattice) and item.num_arcs]
        if wide := [path.key for path in paths if path.num_arcs >= path.num_states]:
            cause = "this entry of an N-best list has more than one path"
            raise file.error(f"utterance {wide[0]}", cause, "Read the file with --from kaldi")
        yield _joined(key, paths) if paths else replace(entries[0], key=key)


def _joined(key: str, paths: Sequence[Lattice]) -> Lattice:
    vocabulary, words = paths[0].vocabulary, [path.word for path in paths]
    if any(path.vocabulary is not vocabulary for path in paths):
        spelt = [path.vocabulary.spell(path.word) for path in paths]
        kind = type(vocabulary) if len({type(p.vocabulary) for p in paths}) == 1 else Vocabulary
        vocabulary = kind(dict.fromkeys(chain([EPSILON], *spelt)))
        words = list(map(vocabulary.ids, spelt))
    source, target = disjoint_paths(np.array([path.num_arcs for path in paths]))
    acoustic = np.concatenate([path.acoustic for path in paths])
    if unscored := paths[0].costs == "none":
        acoustic[target < 0] = np.arange(len(paths))
    return Lattice.from_arcs(
        key, vocabulary, 0, source, target, np.concatenate(words), acoustic,
        np.concatenate([path.graph for path in paths]), costs="score" if unscored else "graph",
        payload=Payload(_joined_alignments(paths), ranked=True),
    )  # fmt: skip


def alignment_ids(path: Lattice, arcs: np.ndarray) -> np.ndarray:
    """The transition ids along some arcs."""
    found = path.payload.alignments
    if found is None:
        return np.zeros(0, np.int32)
    origin = path.origin.take(arcs)
    octets = ranges(found.offset.take(origin), 4 * found.length.take(origin))
    return np.frombuffer(found.data, np.uint8).take(octets).view(np.int32)


def _joined_alignments(paths: Sequence[Lattice]) -> Alignments | None:
    found = [path.payload.alignments for path in paths if path.payload.alignments]
    if len(found) < len(paths):
        return None
    length = np.concatenate([a.length.take(p.origin) for a, p in zip(found, paths, strict=True)])
    ids = np.concatenate([alignment_ids(path, np.arange(path.num_arcs)) for path in paths])
    return Alignments(4 * starts_of(length)[:-1], length, ids.view(np.uint8), found[0].frame_shift)
