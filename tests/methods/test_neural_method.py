"""`adapt neural`, on tiny networks."""

import itertools
import logging

import numpy as np
import pytest
from support.neural import HEADS, libraries, network, plain, saved, tokenizer
from support.recipes import DEMO

import rescorer
from rescorer import RescorerError
from rescorer.lm.neural import fine_tuning
from rescorer.lm.neural.model import NeuralModel
from rescorer.lm.neural.passages import Passages
from rescorer.text.corpus import Corpus

torch, *_ = libraries()
peft = pytest.importorskip("peft")
TEXT = [line.split() for line in (DEMO / "domain.txt").read_text().splitlines() if line]
KINDS = {"gpt2": {}, "llama": HEADS}


@pytest.fixture(autouse=True)
def clock(monkeypatch):
    """Each reading is a second later, so a minute is about 55 steps on any machine."""
    ticks = itertools.count()
    monkeypatch.setattr(fine_tuning, "monotonic", lambda: next(ticks))


def adapt(folder, kind="llama", **options):
    name = saved(folder / "base", network(kind, **KINDS[kind]))
    return rescorer.adapt("neural", **{"background": f"hf:{name}", "domain": TEXT[20:]} | options)


@pytest.mark.parametrize("kind", KINDS)
def test_the_saved_model_scores_as_peft_does_and_likes_unseen_text_better(tmp_path, kind):
    adapted = adapt(tmp_path, kind, minutes=1, output=tmp_path / "lm.rlm")
    loaded, base = (rescorer.load_model(m) for m in (tmp_path / "lm.rlm", f"hf:{tmp_path}/base"))
    assert loaded.score_sentences(TEXT[:20]).sum() > base.score_sentences(TEXT[:20]).sum() + 20
    assert np.array_equal(*(m.score_sentences(TEXT[:5]) for m in (adapted, loaded)))
    assert rescorer.info(tmp_path / "lm.rlm")["neural"] == str(tmp_path / "base")

    config = peft.LoraConfig(
        r=16, lora_alpha=16, target_modules="all-linear", fan_in_fan_out=kind == "gpt2"
    )
    theirs = peft.inject_adapter_in_model(config, network(kind, **KINDS[kind])).eval()
    for name, change in loaded.changes.items():
        layer = theirs.get_submodule(name.removesuffix(".weight"))
        up, down = (
            (change.right.T, change.left.T) if kind == "gpt2" else (change.left, change.right)
        )
        layer.lora_A["default"].weight.data = torch.tensor(down.astype("f4"))
        layer.lora_B["default"].weight.data = torch.tensor(up.astype("f4"))
    context, rows = base.tokens(TEXT[:5])
    expected = [plain(theirs, context, row) for row in rows]
    np.testing.assert_allclose(loaded.score_sentences(TEXT[:5]), expected, atol=1e-3)  # float32


@pytest.mark.parametrize("kind", KINDS)
def test_what_is_saved_is_what_was_checked(tmp_path, kind, caplog):
    caplog.set_level(logging.INFO, "rescorer")
    model = adapt(tmp_path, kind, minutes=1).opened()
    rows = Passages(model, Corpus.from_sentences(TEXT[20:])).held_out
    total = sum(plain(model.network.module, row[:1], row[1:]) for row in rows)
    (said,) = (record for record in caplog.messages if "perplexity" in record)
    reported = float(said.partition(" to ")[2].partition(". ")[0])
    # The adapter is saved in float16.
    assert np.exp(-total / sum(len(row) - 1 for row in rows)) == pytest.approx(reported, rel=2e-3)


def test_two_runs_give_the_same_bytes_and_leave_the_callers_seed_alone(tmp_path):
    name = saved(tmp_path / "base", network())
    for seed in (1, 2):
        state = torch.manual_seed(seed).get_state()
        output = tmp_path / str(seed)
        rescorer.adapt("neural", background=f"hf:{name}", domain=TEXT, minutes=0.3, output=output)
        assert torch.equal(state, torch.get_rng_state())
    assert (tmp_path / "1").read_bytes() == (tmp_path / "2").read_bytes()


@pytest.mark.parametrize(("minutes", "most_steps"), [(0.5, 30), (2, 120)])
def test_it_keeps_to_the_time_limit(tmp_path, monkeypatch, minutes, most_steps):
    steps, step = [], fine_tuning._Trainer.step
    monkeypatch.setattr(fine_tuning._Trainer, "step", lambda *given: steps.append(step(*given)))
    adapt(tmp_path, minutes=minutes)
    assert most_steps / 2 < len(steps) <= most_steps


def test_it_stops_after_two_checks_without_a_gain_and_keeps_the_best(tmp_path, monkeypatch):
    losses, seen = iter([5.0, 4.0, 4.2, 3.0, 3.5, 3.2, 1.0]), []

    def check(trainer, rows):
        seen.append((trainer.changes(), rows))
        return next(losses)

    monkeypatch.setattr(fine_tuning._Trainer, "held_out_loss", check)
    kept = adapt(tmp_path, dev=[["bees"]], minutes=1e6).changes
    best, rows = seen[3]
    assert list(losses) == [1.0] and tokenizer().decode(rows[0][1:]).startswith("Bees")
    assert all(np.array_equal(kept[name].left, change.left) for name, change in best.items())


def test_without_time_the_network_stays_as_it_is_and_a_warning_says_so(tmp_path, caplog):
    adapted = adapt(tmp_path, minutes=0)
    assert "as it was. Give it more time" in caplog.text
    assert adapted.score("a bee") == rescorer.load_model(f"hf:{tmp_path}/base").score("a bee")


@pytest.mark.parametrize("words", [200, 5000])
@pytest.mark.parametrize("line", [7, 10_000])
def test_no_held_out_word_is_trained_on_and_all_others_are(words, line):
    numbers = ["".join("bcdfghjklm"[int(digit)] for digit in f"{i:04}") for i in range(words)]
    text = Corpus.from_sentences(numbers[at : at + line] for at in range(0, words, line))
    model = NeuralModel(network("llama", **HEADS), tokenizer(), "tiny", "lower")
    passages = Passages(model, text)

    def whole_words(rows):
        return set(
            tokenizer().decode([t for row in rows for t in row[1:]]).replace(".", " ").split()
        ) & {*numbers}

    held, trained = (
        whole_words(passages.held_out),
        whole_words(itertools.islice(passages.training(), 600)),
    )
    assert 0.05 * words < len(held) <= 0.1 * words and not held & trained
    assert len(held | trained) > 0.9 * words  # decoding glues words together where blocks meet


def test_prose_is_learnt_as_it_is_written():
    text = Corpus.from_sentences([["Dr.", "Smith", "paid", "$25,"], ["and", "then", "left."]] * 40)
    rows = Passages(NeuralModel(network("llama", **HEADS), tokenizer(), "tiny"), text).held_out
    assert tokenizer().decode(rows[0][1:]) in "Dr. Smith paid $25, and then left. " * 9


def test_another_checkpoint_under_the_same_name_is_refused(tmp_path):
    adapt(tmp_path, minutes=0.3, output=tmp_path / "lm.rlm")
    saved(tmp_path / "base", network("llama", **HEADS | {"initializer_range": 0.2}))
    with pytest.raises(RescorerError, match="not the checkpoint that was adapted"):
        rescorer.load_model(tmp_path / "lm.rlm").score("a bee")


def test_the_command_prepares_prose_and_rescore_takes_the_result(tmp_path, cli):
    name = saved(tmp_path / "base", network())
    (tmp_path / "text").write_text("The hive has 2 queens. " * 80)
    (tmp_path / "l.tsv").write_text(
        "id\ttext\tscore\nu\tthe hive has to queens\t0\nu\tthe hive has two queens\t0\n"
    )
    done = cli(
        "adapt", "neural", "--background", f"hf:{name}", "--domain", tmp_path / "text",
        "--normalize", "spoken", "--minutes", 2, "-o", tmp_path / "lm.rlm",
    )  # fmt: skip
    assert done.status == 0 and "for 2 minutes at most" in done.err
    done = cli("rescore", tmp_path / "l.tsv", "--lm", tmp_path / "lm.rlm", "--lmwt", 1, "--wip", 0)
    assert done.out == "u the hive has two queens\n"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"background": DEMO / "first.arpa.gz"}, "one Hugging Face model"),
        ({"background": "distilgpt2"}, "hf:NAME"),
        ({"domain": [["too", "short"]]}, "2 words are too few"),
        ({"domain": DEMO / "first.arpa.gz"}, "needs text"),
        ({"output": "lm.arpa"}, "no n-grams.*rlm"),
        ({"minutes": -1}, "minutes"),
    ],
)
def test_bad_options_are_refused_before_any_training(tmp_path, monkeypatch, options, message):
    monkeypatch.setattr(fine_tuning, "_Trainer", None)
    with pytest.raises(RescorerError, match=message):
        adapt(tmp_path, **options)
