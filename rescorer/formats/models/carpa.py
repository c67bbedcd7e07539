"""G.carpa: Kaldi's ConstArpaLm.

A state is `log_prob, backoff, count` and then `word, info` for each child, all 32 bits wide. An
even `info` is a leaf's log probability. An odd one is 2 × offset + 1 for a child state further on,
or −(2 × index + 1) for one whose address is in the overflow table.
"""

import struct
from typing import IO

import numpy as np

from rescorer.files.input import Input
from rescorer.formats.models.model_words import number_words
from rescorer.formats.symbols import SymbolTable
from rescorer.lm.base import IMPOSSIBLE, LOG_ZERO
from rescorer.lm.ngram import NgramModel
from rescorer.support import limits
from rescorer.support.arrays import Array, Ints, ranges, starts_of
from rescorer.text.vocabulary import END, MARKERS, START, UNKNOWN

CARPA_MAGIC = b"\0B<ConstArpaLm> "
OLD_CARPA_MAGIC = b"\0B\x04"  # Kaldi still reads its first layout, which has no tokens
_MAX_OFFSET = (1 << 30) - 1


class _Cursor:
    def __init__(self, file: Input) -> None:
        self.file, self.data = file, file.read()
        self.is_old = self.data.startswith(OLD_CARPA_MAGIC)
        self.at = 2 if self.is_old else len(CARPA_MAGIC)

    def check(self, sound: object, cause: str) -> None:
        if not sound:
            raise self.file.error(f"byte {self.at}", cause, "Copy or make the model again")

    def token(self, *tokens: str) -> None:
        text = b"" if self.is_old else "".join(f"<{token}> " for token in tokens).encode()
        self.check(self.data.startswith(text, self.at), f"expected {text.decode().strip()}")
        self.at += len(text)

    def array(self, dtype: str, count: int) -> Array:
        size = count * np.dtype(dtype).itemsize
        self.check(0 <= size <= len(self.data) - self.at, "the model is cut short")
        self.at += size
        return np.frombuffer(self.data, dtype, count, self.at - size).copy()

    def integer(self) -> int:
        width = int(self.array("u1", 1)[0])
        self.check(width in (4, 8), "expected an integer")
        return int(self.array(f"<i{width}", 1)[0])

    def table(self, dtype: str) -> Array:
        count = self.integer()
        # In the old layout a byte with its width stands before each number.
        return (
            self.array(f"u1,{dtype}", count)["f1"].copy()
            if self.is_old
            else self.array(dtype, count)
        )


def read_carpa(file: Input, symbols: SymbolTable) -> NgramModel:
    cursor = _Cursor(file)
    cursor.token("LmInfo")
    start, end, unknown, order = (cursor.integer() for _ in range(4))
    cursor.check(order >= 1, f"the order is {order}")
    if order > limits.ORDER.value:
        raise file.error(None, f"the order is {order}", limits.ORDER.remedy)
    cursor.token("/LmInfo", "LmStates")
    memory = cursor.table("<i4")
    cursor.token("/LmStates", "LmUnigram")
    unigrams = cursor.table("<i8")
    cursor.token("/LmUnigram", "LmOverflow")
    overflow = cursor.table("<i8") - 1
    cursor.token("/LmOverflow", "/ConstArpaLm")

    spelling = {start: MARKERS[START], end: MARKERS[END]}
    for number, marker in spelling.items():
        if symbols.index.get(marker, number) != number:
            cause = f"{marker} has the id {number} here, but another in {symbols.name}"
            raise file.error(None, cause, "Give the table that it was made with, as --words")
    used = np.flatnonzero(unigrams)
    cursor.check(end in used, "the model has no 1-gram for </s>")
    symbols.check_ids(used[(used != start) & (used != end)], file.name, None)
    vocabulary, numbers = number_words([spelling.get(i) or symbols[i] for i in used.tolist()])
    if 0 < unknown < len(symbols) and unknown not in spelling:
        vocabulary.stand_in = symbols[unknown] or None
    id_of = np.full(len(unigrams), -1, np.int32)
    id_of[used] = numbers

    floats = memory.view("<f4")
    rows, log_probs, backoffs = [numbers[:, None]], [], []
    address, is_state = unigrams[used] - 1, np.ones(len(used), bool)
    log_prob = np.zeros(len(used), np.float32)
    budget = len(memory)
    for n in range(1, order + 1):
        cursor.check(
            ((address >= 0) & (address < len(memory) - 2)).all(), "an address is outside the model"
        )
        backoff = np.zeros(len(is_state), np.float32)
        log_prob[is_state], backoff[is_state] = floats[address], floats[address + 1]
        sound = (log_prob < -LOG_ZERO).all() and (backoff < -LOG_ZERO).all()
        cursor.check(sound, "a probability is not a number")
        log_probs.append(log_prob.clip(LOG_ZERO))
        backoffs.append(backoff.clip(LOG_ZERO))
        if n == order:
            break
        count = memory[address + 2].astype(np.int64)
        budget -= 2 * int(count.sum())
        fits = (count >= 0) & (address + 3 + 2 * count <= len(memory))
        cursor.check(fits.all() and budget >= 0, "a state has more children than fit")
        parent = np.repeat(address, count)
        at = parent + 3 + 2 * ranges(np.zeros_like(count), count)
        word, info = memory[at], memory[at + 1]
        known = ((word >= 0) & (word < len(id_of))).all() and (id_of[word] >= 0).all()
        cursor.check(known, "an n-gram has a word that is not a 1-gram")
        rows.append(np.column_stack([np.repeat(rows[-1][is_state], count, 0), id_of[word]]))
        log_prob, is_state = info.view("<f4").copy(), info % 2 == 1
        link = info[is_state].astype(np.int64)
        address, far = parent[is_state] + link // 2, link <= 1
        cursor.check((abs(link[far]) // 2 < len(overflow)).all(), "an address is outside the model")
        address[far] = overflow[abs(link[far]) // 2]
    return NgramModel.from_ngrams(vocabulary, rows, log_probs, backoffs)


def write_carpa(model: NgramModel, ids: Ints, unknown: int, stream: IO[bytes]) -> None:
    """`ids` holds each word's id in the symbol table, or −1 to leave its n-grams out. `unknown`
    is the id by which Kaldi is to score the words that the model lacks, or −1."""
    trie = model.trie
    ids = ids.copy()
    if model.unigrams[UNKNOWN] < IMPOSSIBLE:
        ids[UNKNOWN] = -1
    elif unknown >= 0 and unknown not in ids:  # without a 1-gram, Kaldi would drop those paths
        ids[UNKNOWN] = unknown
    word = ids[trie.word]
    kept = word >= 0
    kept[0] = False
    for n in range(2, trie.order + 1):
        kept[trie.level(n)] &= trie.spread(n, kept[trie.level(n - 1)])
    children = np.flatnonzero(kept & (trie.parent > 0))
    children = children[np.argsort(trie.parent[children].astype(np.int64) << 32 | word[children])]
    parent = trie.parent[children]
    count = np.bincount(parent, minlength=trie.size)
    is_state = kept & ((count > 0) | (model.backoff != 0) | (trie.parent == 0))
    address = starts_of(np.where(is_state, 3 + 2 * count, 0))

    memory = np.zeros(address[-1], "<i4")
    log_prob, at = model.log_probs.view(np.int32), address[:-1][is_state]
    memory[at], memory[at + 1] = log_prob[is_state], model.backoff.view(np.int32)[is_state]
    memory[at + 2] = count[is_state]
    offset = address[children] - address[parent]
    far = is_state[children] & (offset > _MAX_OFFSET)
    link = np.where(far, -(2 * (np.cumsum(far) - 1) + 1), 2 * offset + 1)
    at = address[parent] + 3 + 2 * (np.arange(len(children)) - starts_of(count)[parent])
    memory[at] = word[children]
    memory[at + 1] = np.where(is_state[children], link, log_prob[children] & ~1)

    unigrams = np.zeros(max(ids.max(), unknown) + 1, "<i8")
    unigrams[ids[ids >= 0]] = address[trie.level(1)][ids >= 0] + 1
    overflow = (address[children[far]] + 1).astype("<i8")
    info = b"".join(struct.pack("<bi", 4, n) for n in (ids[START], ids[END], unknown, trie.order))
    stream.write(CARPA_MAGIC + b"<LmInfo> " + info + b"</LmInfo> ")
    for name, size, table in (
        ("LmStates", "<bq", memory),
        ("LmUnigram", "<bi", unigrams),
        ("LmOverflow", "<bi", overflow),
    ):
        stream.write(
            f"<{name}> ".encode() + struct.pack(size, struct.calcsize(size) - 1, len(table))
        )
        stream.write(table.data)
        stream.write(f"</{name}> ".encode())
    stream.write(b"</ConstArpaLm> ")
