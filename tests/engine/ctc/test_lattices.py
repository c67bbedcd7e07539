"""What the search's lattices hold, and every kind of model on them."""

import logging
import math
import re

import numpy as np
import pytest
from support.ctc import LETTERS, misheard, saying

import rescorer
from rescorer.engine import mbr
from rescorer.engine.ctc.guide import Guide
from rescorer.engine.ctc.search import Settings, search
from rescorer.engine.hypotheses import best_hypotheses
from rescorer.engine.weights import Weights

WHO, DOES = ["the cat", "a dog", "my aunt"], ["sees", "finds", "wants"]
TEXT = [f"{a} {b} {c}".split() for a in WHO for b in DOES for c in ("red apples", "old maps")]
MODEL = rescorer.train(TEXT, order=3)
SAID = "the cat sees old maps"
HEARD = saying(SAID, rivals={4: "k", 10: "a"})  # the kat seas old maps


def decoded(logits, lm=MODEL, tokens=LETTERS, **options):
    return rescorer.SecondPass(lm, tokens=tokens, **options).decode(logits)


def test_the_model_mends_letters_and_the_baseline_is_greedy():
    result = rescorer.rescore({"u": HEARD}, lm=MODEL, tokens=LETTERS, ref={"u": SAID}, oracle=True)
    assert result.baseline.hypotheses == {"u": "the kat seas old maps"}
    assert (result.hypotheses, result.oracle.errors) == ({"u": SAID}, 0)
    assert result.subsets["T+"].utterances == 1


def test_a_word_runs_from_its_first_letter_to_its_last():
    words = decoded(HEARD, frame_shift=0.1).words
    places = [(SAID.index(word), len(word)) for word in SAID.split()]
    expected = [(0.2 * at, 0.2 * (at + length) - 0.1) for at, length in places]
    # Rivals with a little of the mass have other times.
    np.testing.assert_allclose([(word.start, word.end) for word in words], expected, atol=0.005)


def test_a_clearly_spoken_word_that_the_model_lacks_is_spelt():
    heard = saying("my aunt sees zoltan", sure=25)
    assert decoded(heard).text == "my aunt sees zoltan"
    assert "zoltan" not in decoded(heard, oov_penalty=1000, lmwt=1).text


def test_a_boosted_phrase_is_found_where_rescoring_could_not_find_it():
    heard = saying("my aunt sees zoltan", rivals={13: "s", 15: "d", 17: "e"}, sure=12)
    boosted = rescorer.adapt("boost", background=MODEL, domain=[["zoltan"]])
    assert "zoltan" not in decoded(heard).text
    assert decoded(heard, boosted).text == "my aunt sees zoltan"


@pytest.mark.parametrize("frames", [0, 1, 40])
def test_no_frames_or_only_blanks_give_an_empty_hypothesis(frames):
    probs = np.full((frames, len(LETTERS)), 0.05 / (len(LETTERS) - 1))
    probs[:, 0] = 0.95
    assert decoded(probs, lmwt=5, wip=-3).text == ""


def test_the_output_keeps_the_recognisers_case_and_punctuation():
    labels = ["<blk>", "▁The", "▁the", "▁c", "▁k", "at", "▁sees", "▁Old", "▁maps", ",", "."]
    heard = saying(["▁The", "▁c", "at", ",", "▁sees", "▁Old", "▁maps", "."], labels, {1: "▁k"})
    model = rescorer.train([SAID.split()] * 3, order=3)
    assert decoded(heard, model, labels).text == "The cat, sees Old maps."
    assert decoded(HEARD, tokens=[name.upper() for name in LETTERS]).text == SAID.upper()


def test_a_character_may_be_spelt_in_bytes():
    labels = ["<blk>", "▁caf", "e", "<0xC3>", "<0xA9>"]
    heard = saying(["▁caf", "<0xC3>", "<0xA9>"], labels, {1: "e"})
    assert decoded(heard, rescorer.train([["café"]] * 3), labels).text == "café"


def test_a_model_that_the_labels_cannot_spell_is_refused():
    with pytest.raises(
        rescorer.RescorerError, match=r"Utterance utterance.*cannot spell 100%.*кот.*tokens"
    ):
        decoded(HEARD, rescorer.train([["кот", "спит"]] * 3))


@pytest.mark.filterwarnings("error")
def test_a_model_with_no_words_leaves_every_word_to_be_spelt(tmp_path):
    entries = "-1 <unk>\n-99 <s>\n-1 </s>\n"
    (tmp_path / "lm").write_text(f"\\data\\\nngram 1=3\n\n\\1-grams:\n{entries}\n\\end\\\n")
    assert decoded(saying("a dog", sure=30), tmp_path / "lm").text == "a dog"


def test_some_words_that_they_cannot_spell_get_a_warning(caplog):
    decoded(HEARD, rescorer.train([*TEXT, *[[str(n)] for n in range(3)]], order=1))
    assert not caplog.records
    decoded(HEARD, rescorer.train([*TEXT, *[[str(n)] for n in range(30)]], order=1))
    assert re.search(r"cannot spell \d\d% .* such as '\d+'", caplog.text)


class Batched:
    """`MODEL` behind the protocol, with its words in another order."""

    vocabulary = MODEL.vocabulary.words[::-1]
    unknown_offset = MODEL.unknown_offset
    start = MODEL.start

    def advance(self, states, words):
        return MODEL.advance(states, (len(self.vocabulary) - 1 - words).astype(np.int32))


def by_sentence(sentences):
    return [0.0 if list(words) in TEXT else -30.0 for words in sentences]


def by_word(history, word):
    return MODEL.log_prob(word, history[1:]) - 10 * (word not in MODEL and word != "</s>")


def other_models(folder):
    kenlm = pytest.importorskip("kenlm")
    rescorer.save_model(MODEL, folder / "lm.arpa")
    rescorer.save_model(MODEL, folder / "G.fst")
    mixture = rescorer.adapt("interpolate", background=MODEL, domain=MODEL, weights=[0.5, 0.5])
    return folder / "G.fst", kenlm.Model(str(folder / "lm.arpa")), mixture, Batched()


def test_every_form_of_one_model_gives_the_same_score(tmp_path):
    (expected,) = decoded(HEARD).nbest
    for model in other_models(tmp_path):
        (found,) = decoded(HEARD, model).nbest
        assert found.text == SAID
        assert found.score == pytest.approx(expected.score, abs=1e-3)  # ARPA keeps six digits


@pytest.mark.parametrize("model", [by_sentence, by_word])
def test_a_model_that_cannot_guide_is_put_on_the_lattice_of_one_that_can(model, caplog):
    far = saying(SAID, rivals=dict(zip((0, 2, 4, 5, 8, 10, 13, 15, 17, 19), "zq" * 5, strict=True)))
    (found,) = decoded(far, model, old_lm=MODEL).nbest
    assert found.text == SAID
    assert found.lm_score == pytest.approx(0 if model is by_sentence else MODEL.score(SAID))
    assert not [record for record in caplog.records if record.levelno >= logging.WARNING]
    assert decoded(saying(SAID, rivals={4: "k"}, sure=20), model).text == SAID
    assert "cannot guide the search" in caplog.text


def test_written_lattices_keep_their_costs_and_times(tmp_path):
    arrays, references = misheard(TEXT, 1)
    first = rescorer.rescore(
        arrays, lm=MODEL, tokens=LETTERS, ref=references, output=tmp_path / "out.slf"
    )
    again = rescorer.score(tmp_path / "out.slf", ref=references)
    assert [point.counts for point in again.grid] == [point.counts for point in first.grid]
    seconds = sum(map(len, arrays.values())) * 0.02
    assert rescorer.info(tmp_path / "out.slf")["seconds"] == pytest.approx(seconds)


def test_with_no_model_confidences_and_lists_come_from_the_rival_spellings(tmp_path):
    files = {"ctm": tmp_path / "ctm", "hyp": tmp_path / "list", "nbest": 4}
    rescorer.score({"u": saying("a cat", rivals={2: "k"}, sure=30)}, tokens=LETTERS, **files)
    assert (tmp_path / "list").read_text() == "u-1 a kat\nu-2 a cat\n"
    confidences = [float(line.split()[-1]) for line in files["ctm"].read_text().splitlines()]
    assert confidences == [1, round(1 / (1 + math.exp(-1)), 2)]


@pytest.fixture(scope="module")
def recording():
    """Long enough for the lattice to be pruned as it grows, and to be cut into stretches."""
    arrays, references = misheard(TEXT * 12, 2)
    pause = saying(" ")
    logits = np.concatenate([part for array in arrays.values() for part in (array, pause)])
    heard = rescorer.Lattice(logits, tokens=LETTERS)._lattice.payload.posteriors
    lattice = search("u", heard, Guide.of(MODEL, heard.labels), Settings(width=300, beam=30))
    return lattice, " ".join(references.values()), logits


def test_a_recording_keeps_its_words_and_its_exact_language_cost(recording):
    lattice, said, logits = recording
    (best,) = best_hypotheses(lattice, Weights(1), 1)
    assert best.text == said
    assert best.lm_score == pytest.approx(MODEL.score(said), rel=1e-6)
    assert lattice.seconds == pytest.approx(0.02 * len(logits))


def test_stretches_give_the_confusion_network_of_the_whole(recording, monkeypatch):
    lattice = recording[0]
    assert len(recording[1].split()) > mbr._LONG
    weights = Weights(0.2, sharpness=0.5)
    in_parts = mbr.confusion_network(lattice, weights).words()
    monkeypatch.setattr(mbr, "_LONG", math.inf)
    whole = mbr.confusion_network(lattice, weights).words()
    assert [word.text for word in in_parts] == [word.text for word in whole]
    figures = [[(w.start, w.end, w.confidence) for w in words] for words in (in_parts, whole)]
    assert np.min(figures[1], axis=0)[2] < 0.99
    np.testing.assert_allclose(*figures, atol=0.01)  # the paths that miss a cut are lost


@pytest.mark.parametrize("tag", ["[noise]", "<laugh>"])
def test_a_tag_that_the_model_lacks_costs_nothing(tag):
    labels = [*LETTERS, tag]
    heard = saying([*"the|cat|", tag, *"|sees|old|maps"], labels)
    (found,) = decoded(heard, tokens=labels).nbest
    assert found.text == f"the cat {tag} sees old maps"
    assert found.lm_score == pytest.approx(MODEL.score(SAID), abs=1e-4)


def test_a_label_for_the_unknown_does_not_push_out_a_word():
    labels = [*LETTERS, "<unk>"]
    assert decoded(saying("a dog", labels, {0: "<unk>"}), tokens=labels).text == "a dog"


def test_a_tag_that_the_model_has_is_one_of_its_words():
    said, labels = ["a", "[noise]", "dog"], [*LETTERS, "[NOISE]"]
    model = rescorer.train([said, *TEXT], order=3)
    (found,) = decoded(saying([*"a|", "[NOISE]", *"|dog"], labels), model, labels).nbest
    assert found.lm_score == pytest.approx(model.score(said), abs=1e-4)


def test_a_boosted_word_that_the_labels_cannot_spell_gets_a_warning(caplog):
    decoded(HEARD, rescorer.adapt("boost", background=MODEL, domain={"zoltán": 1, "zoe": 1}))
    assert "cannot spell 1 of the boosted words (first: 'zoltán')" in caplog.text


def test_the_rival_spellings_of_a_written_lattice_are_not_counted_as_unknown_words(tmp_path):
    arrays, _ = misheard(TEXT, 1)
    rescorer.rescore(arrays, lm=MODEL, tokens=LETTERS, oov_penalty=-12, output=tmp_path / "o.slf")
    rivals = [h.text for x in rescorer.read_lattices(tmp_path / "o.slf") for h in x.nbest(20)]
    assert set(" ".join(rivals).split()) - set(MODEL.vocabulary)
    again = rescorer.rescore(tmp_path / "o.slf", lm=MODEL, lmwt=3)
    best = " ".join(rescorer.score(tmp_path / "o.slf", lmwt=3).hypotheses.values()).split()
    assert again.oov_rate == pytest.approx(100 * np.mean([word not in MODEL for word in best]))


def test_a_format_that_loses_the_kind_of_costs_says_so(tmp_path, caplog):
    rescorer.rescore({"u": HEARD}, lm=MODEL, tokens=LETTERS, output=tmp_path / "out.slf")
    assert "lmwt" not in caplog.text
    rescorer.rescore({"u": HEARD}, lm=MODEL, tokens=LETTERS, output=tmp_path / "out.ark")
    assert "read it with `lmwt`" in caplog.text


def test_mbr_over_a_grid_takes_a_recording_in_stretches_too(recording, monkeypatch):
    align, sizes = mbr._core.confusion_network, []

    def counting(first_arc, target, *more):
        sizes.append(len(target))
        return align(first_arc, target, *more)

    monkeypatch.setattr(mbr._core, "confusion_network", counting)
    _, said, logits = recording
    result = rescorer.rescore({"u": logits}, lm=MODEL, tokens=LETTERS, mbr=True)
    assert result.hypotheses == {"u": said}
    assert max(sizes) < sum(sizes) / 4
