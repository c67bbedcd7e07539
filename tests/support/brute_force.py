"""Small random lattices and models, and slow, literal answers about them."""

import math
import random
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from rescorer.lattice import Lattice
from rescorer.text.vocabulary import Vocabulary

WORDS = ("a", "b", "ab", "cab")
TABLE = Vocabulary(("<eps>", *WORDS, "<unk>", "#0", "<s>", "</s>"))
LN10 = math.log(10)


class Path(NamedTuple):
    words: tuple
    acoustic: float
    graph: float
    arcs: tuple

    def cost(self, weights):
        return self.acoustic + weights.lmwt * (self.graph + weights.wip * len(self.words))


@dataclass
class Arcs:
    """Rows of source, target (−1 for a final weight), word, acoustic cost and graph cost."""

    start: int
    rows: list

    @classmethod
    def random(cls, rng):
        """With ε arcs, dead ends, unreachable and unsorted states, and repeated word strings."""
        states = rng.sample(range(10), rng.randint(2, 8))
        links = [(i, i + 1) for i in range(len(states) - 1)]
        links += [sorted(rng.sample(range(len(states)), 2)) for _ in range(rng.randint(0, 10))]
        shape = [(states[i], states[j], rng.choice(("<eps>", *WORDS))) for i, j in links]
        shape += [(state, -1, "<eps>") for state in {states[-1], rng.choice(states)}]
        shape += [(rng.choice(states), 10, "a"), (11, rng.choice(states), "b")]
        rng.shuffle(shape)
        return cls(states[0], [(*arc, rng.uniform(-3, 9), rng.uniform(-1, 2)) for arc in shape])

    @classmethod
    def of(cls, lattice):
        target = np.where(lattice.is_final, -1, lattice.target)
        words = lattice.vocabulary.spell(lattice.word)
        costs = lattice.acoustic.tolist(), lattice.graph.tolist()
        return cls(
            0, list(zip(lattice.source.tolist(), target.tolist(), words, *costs, strict=True))
        )

    def lattice(self):
        source, target, words, acoustic, graph = zip(*self.rows, strict=True)
        columns = map(np.array, (source, target, TABLE.ids(words), acoustic, graph))
        return Lattice.from_arcs("u", TABLE, self.start, *columns, costs="graph")

    def paths(self):
        @cache
        def rest(state):
            if state < 0:
                return [Path((), 0, 0, ())]
            return [
                Path(
                    (word,) * (word != "<eps>") + p.words, a + p.acoustic, g + p.graph, (i, *p.arcs)
                )
                for i, (source, target, word, a, g) in enumerate(self.rows)
                if source == state
                for p in rest(target)
            ]

        return rest(self.start)


class Arpa(dict):
    """Each n-gram's log10 probability and back-off weight."""

    @classmethod
    def random(cls, rng, order=None, words=(*WORDS, "<unk>"), closed=True):
        """Not normalised, so that backing off is often cheaper than a listed n-gram.

        Unless `closed`, n-grams may lack their prefixes and suffixes.
        """
        order = order or rng.randint(1, 4)
        ngrams = {(word,) for word in ("<s>", "</s>", *words)}
        for n in [*range(2, order + 1)] * 7:
            first, last = rng.choice(("<s>", *words)), rng.choice(("</s>", *words))
            ngram = (first, *rng.choices(words, k=n - 2), last)
            ngrams.add(ngram)
            if closed:
                ngrams.update(ngram[i:j] for j in range(n + 1) for i in range(j))
        model = cls()
        for ngram in sorted(ngrams):
            backs_off = len(ngram) < order and ngram[-1] != "</s>" and rng.random() < 0.8
            backoff = round(rng.uniform(-1, 0.1), 4) if backs_off else 0
            model[ngram] = -99 if ngram == ("<s>",) else round(rng.uniform(-3, -0.4), 4), backoff
        return model

    @classmethod
    def parse(cls, text):
        model, n = cls(), 0
        for fields in map(str.split, text[text.rindex("\\1-grams:") :].splitlines()):
            if fields and fields[0].startswith("\\"):
                n += 1
            elif fields:
                model[tuple(fields[1 : n + 1])] = float(fields[0]), float([*fields, 0][n + 1])
        return model

    @property
    def order(self):
        return max(map(len, self))

    def text(self, spell=str):
        levels = [[g for g in self if len(g) == n] for n in range(1, self.order + 1)]
        lines = ["\\data\\", *(f"ngram {n}={len(level)}" for n, level in enumerate(levels, 1))]
        for n, level in enumerate(levels, 1):
            lines += ["", f"\\{n}-grams:"]
            for ngram in level:
                log_prob, backoff = self[ngram]
                ending = f"\t{backoff}" if backoff else ""
                lines.append(f"{log_prob}\t{' '.join(map(spell, ngram))}{ending}")
        return "\n".join([*lines, "", "\\end\\", ""])

    def save(self, path):
        path.write_text(self.text())
        return path

    def log_prob(self, history, word):
        """The back-off rule, in natural logarithms."""
        if (*history, word) in self or not history:
            return self[(*history, word)][0] * LN10
        return self.get(history, (0, 0))[1] * LN10 + self.log_prob(history[1:], word)

    def log_probs(self, words):
        tokens, order = ("<s>", *words, "</s>"), self.order
        return [
            self.log_prob(tokens[max(i - order + 1, 0) : i], tokens[i])
            for i in range(1, len(tokens))
        ]

    def cost(self, words):
        return -sum(self.log_probs(words))

    def cheapest(self, words):
        """The least cost where backing off is always allowed, as in a decoding graph."""
        order = self.order

        @cache
        def rest(history, words):
            while history and (len(history) >= order or history not in self):
                history = history[1:]
            if not words:
                return 0
            costs = []
            if (ngram := (*history, words[0])) in self:
                costs.append(rest(ngram, words[1:]) - self[ngram][0] * LN10)
            if history:
                costs.append(rest(history[1:], words) - self[history][1] * LN10)
            return min(costs)

        return rest(("<s>",), (*words, "</s>"))


def random_sentences(seed, count=30, words=WORDS):
    rng = random.Random(seed)
    return [tuple(rng.choices(words, k=rng.randint(0, 7))) for _ in range(count)]


def sentence_cost(model, words):
    """Through the model protocol."""
    state, cost = np.array([model.start()]), 0.0
    for word in model.vocabulary.ids([*words, "</s>"]):
        state, log_prob = model.advance(state, np.array([word], np.int32))
        cost -= float(log_prob[0])
    return cost


def edit_distance(left, right):
    row = list(range(len(right) + 1))
    for i, a in enumerate(left, 1):
        above, row = row, [i]
        for j, b in enumerate(right):
            row.append(min(above[j] + (a != b), above[j + 1] + 1, row[j] + 1))
    return row[-1]


def write_table(path, words=TABLE):
    path.write_text("".join(f"{word} {i}\n" for i, word in enumerate(words)))
    return path
