"""G.fst: a language model as an OpenFst binary file."""

import struct
from collections.abc import Callable
from typing import IO, Any

import numpy as np

from rescorer import _core
from rescorer.files.input import Input
from rescorer.formats.models.model_words import number_symbols
from rescorer.formats.symbols import SymbolTable, symbols_from
from rescorer.lm.grammar import EMPTY, Grammar
from rescorer.support import limits
from rescorer.support.arrays import Ints, starts_of
from rescorer.text.vocabulary import END, START

FST_MAGIC = struct.pack("<i", 2125659606)
_LARGEST_COST = 1e7  # any more means "never" just as well, and sums could overflow


def parse_fst(file: Input, data: bytes, limit: limits.Limit) -> tuple[Any, ...]:
    """What the core finds in a file of one FST."""
    try:
        parsed = _core.parse_fst(data, 0, limit.value, grammar=limit is limits.GRAMMAR_ARCS)
    except _core.FormatError as error:
        is_large = error.args[0].endswith(f"the limit is {limit.value}")
        remedy = limit.remedy if is_large else "Make the FST again"
        raise file.error(f"byte {error.args[1]}", error.args[0], remedy) from None
    if parsed is None:
        raise file.error(f"byte {len(data)}", "the FST is cut short", "Copy or make it again")
    return parsed


def read_grammar(file: Input, find_symbols: Callable[[], SymbolTable]) -> Grammar:
    """Reads the output labels, as `fstproject --project_output=true` leaves them."""
    parsed = parse_fst(file, file.read(), limits.GRAMMAR_ARCS)
    _, start, (source, target, word, cost, *_), _, names, ids = parsed
    if start < 0 or not (target < 0).any():
        raise file.error(None, "the FST has no start state or no final state", "Make the FST again")
    if cost.min() < -_LARGEST_COST:
        raise file.error(None, f"an arc has the cost {cost.min():g}", "Make the FST again")
    np.minimum(cost, _LARGEST_COST, out=cost)
    symbols = symbols_from(file.name, names, ids) if len(ids) else find_symbols()
    symbols.check_ids(word, file.name, None)

    used = np.zeros(len(symbols), bool)
    word = word.astype(np.intp)  # once, for the two look-ups
    used[word] = True
    used[[0, max(symbols.find("#0"), 0)]] = False
    vocabulary, numbers = number_symbols(symbols, np.flatnonzero(used))
    label_of = np.full(len(symbols), EMPTY, np.int32)
    label_of[used] = np.where(numbers == START, EMPTY, numbers)
    label, final = label_of.take(word), target < 0

    # Without a back-off symbol, arpa2fst writes <s> as an arc out of a start state of its own,
    # and </s> as an arc into a final state.
    first = np.flatnonzero(source == start)
    if len(first) == 1 and label[first] == EMPTY and not final[first] and cost[first] == 0:
        start = int(target[first[0]])
    spelt_out = label == END
    if spelt_out.any():
        final_cost = np.zeros(max(source.max(), target.max()) + 1, np.float32)
        final_cost[source[final]] = cost[final]
        cost = np.where(spelt_out, cost + final_cost[target], cost)
        keep = ~final | ~np.isin(source, target[spelt_out])
        source, target, label, cost, final = (a[keep] for a in (source, target, label, cost, final))
    label[final], target[final] = END, 0
    return Grammar(vocabulary, start, source, target, label, cost)


def write_grammar(grammar: Grammar, ids: Ints, backoff_id: int, stream: IO[bytes]) -> None:
    """Writes a vector FST, sorted by input label, as Kaldi's utils/format_lm.sh leaves it.

    `ids` holds each word's label, or −1 to leave its arcs out.
    """
    final = grammar.label == END
    final_cost = np.full(grammar.num_states, np.inf, np.float32)
    np.minimum.at(final_cost, grammar.source[final], grammar.cost[final])
    output = np.append(ids, np.int32(0))[grammar.label]
    labels = np.where(grammar.label == EMPTY, np.int32(backoff_id), output)
    arcs = np.flatnonzero(~final & (output >= 0))
    arcs = arcs[
        np.argsort(grammar.source[arcs].astype(np.int64) << 32 | labels[arcs], kind="stable")
    ]
    source = grammar.source[arcs].astype(np.int64)
    degree = np.bincount(source, minlength=grammar.num_states)

    # A state is a float and an int64; an arc is two labels, a float and a state.
    body = np.zeros(3 * grammar.num_states + 4 * len(arcs), "<i4")
    at = 3 * np.arange(grammar.num_states) + 4 * starts_of(degree)[:-1]
    body[at], body[at + 1] = final_cost.view(np.int32), degree
    at = 3 * (source + 1) + 4 * np.arange(len(arcs))
    for i, column in enumerate((labels, output, grammar.cost.view(np.int32), grammar.target)):
        body[at + i] = column[arcs]

    expanded, mutable, input_sorted = 0x1, 0x2, 0x1000_0000
    stream.write(FST_MAGIC + struct.pack("<i6si8s", 6, b"vector", 8, b"standard"))
    properties = expanded | mutable | input_sorted
    stream.write(
        struct.pack("<iiQqqq", 2, 0, properties, grammar.start_state, grammar.num_states, 0)
    )
    stream.write(body.data)
