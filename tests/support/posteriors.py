"""Posteriors that say a given text, and a literal greedy decoder."""

from itertools import groupby

import numpy as np

import rescorer

LETTERS = ["<pad>", "|", *"abcdefgh"]


def log_softmax(logits):
    return logits - np.logaddexp.reduce(logits, axis=1, keepdims=True)


def saying(columns, width, blank=0, seed=0):
    """Noisy logits in which each column wins one frame, with two of the blank after it."""
    path = [winner for column in columns for winner in (column, blank, blank)]
    logits = np.random.default_rng(seed).normal(size=(len(path), width))
    logits[np.arange(len(path)), path] += 9
    return logits.astype(np.float32)


def spelling(text, labels=LETTERS, blank=0, seed=0):
    return saying([labels.index(c) for c in text.replace(" ", "|")], len(labels), blank, seed)


def literal_greedy(scores, labels=LETTERS, blank=0):
    letters = [labels[best] for best, _ in groupby(scores.argmax(1)) if best != blank]
    return " ".join("".join(letters).replace("|", " ").split())


def texts_of(*inputs, tokens=LETTERS, **options):
    lattices = rescorer.read_lattices(*inputs, tokens=tokens, **options)
    return {lattice.key: lattice.best_path().text for lattice in lattices}


def text_of(values, tokens=LETTERS):
    return rescorer.Lattice(values, tokens=tokens).best_path().text
