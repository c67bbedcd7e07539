"""Checks that every adaptation method must pass. Subclass `MethodChecks` and name the method."""

from types import MappingProxyType

import numpy as np
import pytest

import rescorer
from rescorer.engine.rescoring import list_paths
from rescorer.engine.weights import Weights
from rescorer.lattice import Lattice
from rescorer.run.models import Models
from rescorer.text.vocabulary import START


def sentences(seed, count, words=30, shift=0):
    """Text from a chain whose favourite words depend on `shift`."""
    random = np.random.default_rng(seed)
    rows = []
    for length in random.integers(1, 9, count):
        steps = np.minimum(random.zipf(1.5, length), 1000)
        ids = (np.where(np.arange(length) % 2, np.roll(steps, 1) + steps, steps) + shift) % words
        rows.append([f"w{chr(97 + i // 26)}{chr(97 + i % 26)}" for i in ids])
    return rows


def write_text(path, rows, document=40):
    lines = [
        " ".join(row) + "\n" * (1 + (i % document == document - 1)) for i, row in enumerate(rows)
    ]
    path.write_text("".join(lines))
    return path


def distribution(model, history):
    """P(w | history) for every word but `<s>`. The history follows the start of a sentence."""
    state = np.array([model.start()])
    for word in history:
        state = model.advance(state, model.vocabulary.ids([word], 0))[0]
    ids = np.delete(np.arange(len(model.vocabulary), dtype=np.int32), START)
    log_probs = model.advance(state.repeat(len(ids)), ids)[1].astype(float)
    return dict(zip(model.vocabulary.spell(ids), np.exp(log_probs), strict=True))


def histories(model, rows, seed=0):
    """Histories that the text has, and random ones."""
    random = np.random.default_rng(seed)
    words = model.vocabulary.words[3:]
    seen = [row[:length] for row in rows[:12] for length in range(min(len(row), 4) + 1)]
    return seen + [[words[i] for i in random.integers(len(words), size=3)] for _ in range(20)]


def assert_is_distribution(model, rows):
    for history in histories(model, rows):
        probs = np.array(list(distribution(model, history).values()))
        assert probs.max() <= 1 and probs.sum() == pytest.approx(1, abs=1e-5), history


class Callback:
    """Hides what a model is, so that the engine must call it as it calls a user's."""

    def __init__(self, model):
        self.vocabulary, self.start, self.advance = model.vocabulary, model.start, model.advance


BACKGROUND, DOMAIN, HELD_OUT = sentences(0, 400), sentences(1, 80, 34, 7), sentences(2, 30, 34, 7)
AWKWARD = {
    "ordinary": DOMAIN,
    "three sentences": DOMAIN[:3],
    "one word": [["wab"]],
    "one repeated line": [["wab", "wac", "wab"]] * 200,
    "new words": [["new", "words"], ["words", "unheard", "of"]] * 15,
}


class MethodChecks:
    method = None
    options = MappingProxyType({})
    bad_options = ()

    @pytest.fixture(autouse=True)
    def _folder(self, tmp_path):
        self.folder = tmp_path
        self.held_out = write_text(tmp_path / "held_out.txt", HELD_OUT)

    def adapted(self, rows=DOMAIN, **more):
        return rescorer.adapt(
            self.method,
            background=write_text(self.folder / "background.txt", BACKGROUND),
            domain=write_text(self.folder / "domain.txt", rows),
            **self.options | more,
        )

    @pytest.mark.parametrize("text", AWKWARD)
    def test_sums_to_one(self, text):
        assert_is_distribution(self.adapted(AWKWARD[text]), AWKWARD[text][:3] + BACKGROUND)

    def test_empty_text_is_refused(self):
        with pytest.raises(rescorer.RescorerError, match=r"domain\.txt.*no words"):
            self.adapted([], output=self.folder / "model.rlm")
        assert not (self.folder / "model.rlm").exists()

    def test_bad_options_are_refused_by_name(self):
        for bad in ({"no_such_option": 1}, *self.bad_options):
            with pytest.raises(rescorer.RescorerError, match=next(iter(bad)).replace("_", ".")):
                self.adapted(**bad)

    def test_saves_and_loads(self):
        model = self.adapted(output=self.folder / "model.rlm")
        saved = rescorer.ppl(self.folder / "model.rlm", self.held_out)
        assert saved == rescorer.ppl(model, self.held_out)

    def test_kenlm_reads_the_export(self):
        kenlm = pytest.importorskip("kenlm")
        path = self.folder / "model.arpa"
        model = self.adapted(output=path)
        theirs = kenlm.Model(str(path))
        ours = rescorer.ppl(model if getattr(model, "exact_export", True) else path, self.held_out)
        scores = [theirs.score(" ".join(row)) for row in HELD_OUT]
        assert scores == pytest.approx(ours.sentence_scores, abs=1e-3)

    @pytest.mark.parametrize("name", ["model.arpa", "G.fst", "G.carpa"])
    def test_export_rescores_like_the_callback_or_says_otherwise(self, name, caplog):
        model = self.adapted(output=self.folder / name)
        if not getattr(model, "exact_export", True):
            assert "approximation" in caplog.text and "exact" in caplog.text
            return
        assert "approximation" not in caplog.text
        rows = [row for row in HELD_OUT if all(word in model.vocabulary for word in row)]
        lattice = Lattice.from_hypotheses("u", rows, [0.0] * len(rows), costs="lm")
        called, composed = (path_costs(lm, lattice) for lm in (Callback(model), self.folder / name))
        assert len(called) > 5 and min(called.values()) > 0
        assert composed == pytest.approx(called, abs=1e-3)

    def test_adapts_to_a_ctm_with_confidences(self):
        lines = [
            f"u{i} 1 {j / 2} 0.4 {word} {(i + j) % 5 / 4}\n"
            for i, row in enumerate(DOMAIN)
            for j, word in enumerate(row)
        ]
        (self.folder / "hyp.ctm").write_text("".join(lines))
        background = write_text(self.folder / "background.txt", BACKGROUND)
        model = rescorer.adapt(
            self.method, background=background, domain=self.folder / "hyp.ctm", **self.options
        )
        assert_is_distribution(model, DOMAIN)


def path_costs(model, lattice):
    """The cost of each word string after rescoring."""
    rescoring = Models(rescorer.load_model(model), "none").load()
    result = rescoring(lattice, Weights(1)).lattice
    return {
        tuple(result.vocabulary.spell(result.word[arcs][result.word[arcs] > 0])): result.graph[
            arcs
        ].sum()
        for arcs in list_paths(result)
    }
