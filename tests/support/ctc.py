"""A CTC decoder by brute force, and posteriors that say a given text."""

import itertools
import math
from collections import Counter, defaultdict
from functools import cache

import numpy as np

from rescorer.engine.ctc.guide import UNKNOWN_COST

LETTERS = ["<pad>", "|", *"abcdefghijklmnopqrstuvwxyz'"]


def random_log_probs(seed, frames, labels):
    return np.log(
        np.random.default_rng(seed).dirichlet([0.5] * labels, frames) * 0.999 + 0.001 / labels
    )


def best_alignments(log_probs, write, blank=0, blank_penalty=0.0):
    """The least cost of each text, over every sequence of labels. `write` joins their ids."""
    frames, labels = log_probs.shape
    costs = -log_probs + blank_penalty * (np.arange(labels) == blank)
    paths = np.array(list(itertools.product(range(labels), repeat=frames)))
    best = {}
    for path, cost in zip(paths.tolist(), costs[np.arange(frames), paths].sum(1), strict=True):
        text = " ".join(write([i for i, _ in itertools.groupby(path) if i != blank]).split())
        best[text] = min(cost, best.get(text, math.inf))
    return best


def _events(word):
    padded = b"\n\n" + word.encode() + b"\n"
    return [(padded[i - 2 : i], padded[i]) for i in range(2, len(padded))]


@cache
def _counts(words):
    seen = defaultdict(Counter)
    for history, byte in (event for word in words for event in _events(word)):
        for length in range(3):
            seen[history[2 - length :]][byte] += 1
    return seen


@cache
def spelling_cost(word, words):
    """Witten-Bell over bytes, straight from its definition."""
    seen, cost = _counts(words), 0.0
    for history, byte in _events(word):
        prob = 1 / (len(seen[b""]) + 1)
        for after in filter(None, (seen[history[2 - length :]] for length in range(3))):
            prob = (after[byte] + len(after) * prob) / (after.total() + len(after))
        cost -= math.log(prob)
    return cost


@cache
def _model_cost(model, words):
    return -model.score(words)


def language_cost(model, words, oov_penalty=0.0):
    """An unknown word keeps only what the history adds to `<unk>`'s unigram."""
    known = model.vocabulary.words[3:]
    own = UNKNOWN_COST + oov_penalty + float(model.unigrams[0])
    return _model_cost(model, tuple(w if w in known else "<unk>" for w in words)) + sum(
        own + spelling_cost(w, known) for w in words if w not in known
    )


def saying(text, labels=LETTERS, rivals=None, sure=9.0):
    """Two frames for each character or piece: it, then a blank. `rivals` maps a place to another
    label, which beats the right one by a nat."""
    pieces = text.replace(" ", "|") if isinstance(text, str) else text
    logits = np.zeros((2 * len(pieces), len(labels)), np.float32)
    logits[1::2, 0] = sure
    logits[np.arange(0, len(logits), 2), [labels.index(piece) for piece in pieces]] = sure
    for place, rival in (rivals or {}).items():
        logits[2 * place, labels.index(rival)] = sure + 1
    return logits


def misheard(sentences, seed, share=0.12):
    """Posteriors and references by id, with a wrong letter ahead in some places."""
    random, arrays, references = np.random.default_rng(seed), {}, {}
    for number, words in enumerate(sentences):
        key = f"set{seed}-{number}"
        text = references[key] = " ".join(words)
        places = [i for i, c in enumerate(text) if c != " " and random.random() < share]
        arrays[key] = saying(text, rivals={i: random.choice(LETTERS[2:]) for i in places})
    return arrays, references
