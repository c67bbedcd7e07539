import json

import numpy as np
import pytest
from support import neural
from support.neural import HEADS, SMALL, network, plain

import rescorer
from rescorer.lm.neural.model import NeuralModel

SENTENCES = [
    text.split()
    for text in (
        "the bees are in the hive",
        "the bees are in a hive",
        "the bees",
        "the bees are in the hive",
        "",
        "a queen lays eggs",
    )
]


@pytest.fixture
def tokenizer():
    return neural.tokenizer()


@pytest.mark.parametrize(
    ("kind", "sizes", "takes_trees", "splits_output"),
    [
        ("gpt2", {}, True, True),
        ("llama", HEADS, True, True),
        ("granite", {**HEADS, "logits_scaling": 4.0}, True, False),
        ("bloom", {**SMALL, "num_attention_heads": 2}, False, True),
    ],
)
@pytest.mark.parametrize("earlier", [[], [["it", "is", "spring"], [], ["look"]]])
def test_scores_equal_a_plain_pass(tokenizer, kind, sizes, takes_trees, splits_output, earlier):
    model = NeuralModel(network(kind, **sizes), tokenizer, kind).for_utterance(earlier)
    assert (model.network.takes_trees, model.network.splits_output) == (takes_trees, splits_output)
    context, rows = model.tokens(SENTENCES)
    untouched = network(kind, **sizes)
    expected = [plain(untouched, context, row) for row in rows]
    np.testing.assert_allclose(model.score_sentences(SENTENCES), expected, rtol=0, atol=1e-3)


def test_the_network_reads_written_sentences(tokenizer):
    model = NeuralModel(network(), tokenizer, "tiny").for_utterance([["SO", "WE", "WENT"], []])
    context, (row,) = model.tokens([["I", "WENT", "TO", "LONDON"]])
    assert tokenizer.decode(context + row) == "<end>So we went. I went to London."
    assert model.write(["Mixed", "case", "stays?"]) == "Mixed case stays?"
    assert NeuralModel(network(), tokenizer, "tiny", "lower").write(["SO", "I"]) == "so i."
    assert 0 not in model.tokens([["<end>", "caf\udce9"]])[1][0]


def test_a_shared_prefix_is_computed_once(tokenizer):
    model = NeuralModel(network(), tokenizer, "tiny")
    seen = []
    embeddings = model.network.module.get_input_embeddings()
    embeddings.register_forward_pre_hook(lambda _, inputs: seen.append(inputs[0].numel()))
    model.score_sentences(SENTENCES)
    rows = model.tokens(SENTENCES)[1]
    assert seen == [len({tuple(row[:i]) for row in rows for i in range(len(row))})]


def test_a_sentence_longer_than_the_window_is_scored_in_overlapping_parts(tokenizer):
    model, untouched = NeuralModel(network(), tokenizer, "tiny"), network()
    sentence = ["the", "bees"] * 40
    context, (row,) = model.tokens([sentence])
    whole = context + row
    assert 64 < len(whole) <= 96
    expected = plain(untouched, whole[:1], whole[1:64]) + plain(untouched, whole[32:64], whole[64:])
    assert model.score_sentences([sentence])[0] == pytest.approx(expected, abs=1e-3)
    assert len(model.for_utterance([sentence] * 3).tokens([[]])[0]) == 32


def test_a_masked_model_is_refused(tokenizer):
    with pytest.raises(rescorer.RescorerError, match="sees the words that it is to predict"):
        NeuralModel(network("bert", **HEADS), tokenizer, "bert")


def test_rescore_takes_a_folder_and_gives_it_the_earlier_utterances(tokenizer, tmp_path, cli):
    network().save_pretrained(tmp_path / "tiny")
    tokenizer.save_pretrained(tmp_path / "tiny")
    texts = {"a": ["THE BEES", "THE PEAS"], "b": ["A HIVE", "I HAVE"]}
    for rank in (0, 1):
        folder = tmp_path / "lists" / f"{rank + 1}best_recog"
        folder.mkdir(parents=True)
        (folder / "text").write_text("".join(f"{k} {v[rank]}\n" for k, v in texts.items()))
        (folder / "score").write_text("a 0\nb 0\n")
    (tmp_path / "utt2doc").write_text("a talk\nb talk\n")
    done = cli(
        "rescore", tmp_path / "lists", "--lm", f"hf:{tmp_path / 'tiny'}", "--lmwt", 1, "--wip", 0,
        "--utt2doc", tmp_path / "utt2doc", "-o", tmp_path / "out", "--json",
    )  # fmt: skip
    assert done.status == 0, done.err
    assert json.loads(done.out)["approximate"] == []
    model = NeuralModel(network(), tokenizer, "tiny")
    first = [text.split() for text in texts["a"]]
    earlier = [first[model.score_sentences(first).argmax()]]
    expected = model.for_utterance(earlier).score_sentences([t.split() for t in texts["b"]])
    files = (tmp_path / "out").glob("logdir/output.1/*/score")
    written = [float(file.read_text().split()[-1]) for file in files]
    assert sorted(written) == pytest.approx(sorted(expected), abs=1e-3)


def test_a_folder_without_a_model_is_explained(tmp_path):
    with pytest.raises(rescorer.RescorerError, match=r"cannot be loaded.*save_pretrained"):
        rescorer.load_model(f"hf:{tmp_path}")


def test_the_words_log_probabilities_add_up_to_the_score(tokenizer):
    model, words = NeuralModel(network(), tokenizer, "tiny"), ["so", "we", "went"]
    steps = [model.log_prob(word, words[:i]) for i, word in enumerate([*words, "</s>"])]
    assert max(steps) < 0 and "anything" in model
    assert model.score(words) == model.score_sentences([words])[0]
    assert sum(steps) == pytest.approx(model.score(words), abs=1e-4)  # float32
