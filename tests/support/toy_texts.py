"""Small random texts with structure, and slow ways to ask a model about them."""

import numpy as np

from rescorer.text.corpus import Corpus
from rescorer.text.vocabulary import START


def markov_sentences(seed, count, words="abcdefgh", chain=None):
    """Sentences of a random Markov chain. Texts with the same `chain` come from the same one."""
    size = len(words) + 1
    moves = np.random.default_rng(seed if chain is None else chain).dirichlet([0.4] * size, size)
    moves = 0.85 * moves + 0.15 * np.eye(size)[-1]
    random, sentences = np.random.default_rng(seed), []
    while len(sentences) < count:
        state, sentence = size - 1, []
        while (state := random.choice(size, p=moves[state])) < size - 1:
            sentence.append(words[state])
        sentences += [sentence] if sentence else []
    return sentences


def markov_text(*arguments, **options):
    return Corpus.from_sentences(markov_sentences(*arguments, **options))


def documents(groups):
    return Corpus.concatenate([Corpus.from_sentences(sentences) for sentences in groups])


def next_word_probs(model, history):
    """The probability of each word of the vocabulary after `<s>` and these words."""
    state = np.array([model.start()])
    for word in model.vocabulary.ids(history, 0):
        state = model.advance(state, np.array([word], np.int32))[0]
    words = np.arange(len(model.vocabulary), dtype=np.int32)
    probs = np.exp(model.advance(np.repeat(state, len(words)), words)[1].astype(float))
    probs[START] = 0
    return probs


def random_histories(vocabulary, count=30):
    random, words = np.random.default_rng(0), [vocabulary[0], *vocabulary.words[3:]]
    return [list(random.choice(words, random.integers(5))) for _ in range(count)]


def write_text(path, sentences):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("".join(" ".join(sentence) + "\n" for sentence in sentences))
    return path
