"""ARPA files as other toolkits write them."""

import gzip
import math
import random

import pytest
from support.brute_force import LN10, WORDS, Arpa, random_sentences, sentence_cost
from support.programs import call

import rescorer
from rescorer import RescorerError

PLAIN = """\\data\\
ngram 1=4
ngram 2=2

\\1-grams:
-99\t<s>\t-0.5
-0.7\t</s>
-1\ta\t-0.25
-0.5\tb

\\2-grams:
-0.125\t<s> a
-0.375\ta b

\\end\\
"""
COSTS = {("a", "b"): 1.2 * LN10, ("b", "a"): 2.95 * LN10, (): 1.2 * LN10}


@pytest.fixture
def load(tmp_path):
    def loaded(text):
        (tmp_path / "lm").write_bytes(text if isinstance(text, bytes) else text.encode())
        return rescorer.load_model(tmp_path / "lm")

    return loaded


SPELLINGS = {
    "plain": PLAIN,
    "free text": "It opens with\n\\data\\\nngram 1=nr  # how many\n\\1-grams:\n\n" + PLAIN,
    "long free text": "Some notes.\n" * 10_000 + PLAIN,
    "text after the end": PLAIN + "That was all.\n",
    "tab in the header": PLAIN.replace("=", "=\t"),
    "padded header": PLAIN.replace("ngram ", "ngram  ").replace("=", "=     "),
    "no blank lines": PLAIN.replace("\n\n", "\n"),
    "many blank lines": PLAIN.replace("\n", "\n\n"),
    "spaces": PLAIN.replace("\t", "  ").replace("\n", " \n"),
    "no last newline": PLAIN.rstrip(),
    "CRLF and BOM": "\ufeff" + PLAIN.replace("\n", "\r\n"),
    "UTF-16": PLAIN.encode("utf-16"),
    "gzip": gzip.compress(PLAIN.encode()),
    "0 for <s>": PLAIN.replace("-99", "0"),
    "-inf for <s>": PLAIN.replace("-99", "-inf"),
    "exponents": PLAIN.replace("-0.125", "-1.25E-001").replace("-0.5\tb", "-.5\tb\t+0"),
    "upper-case markers": PLAIN.replace("s>", "S>"),
    "markers last": PLAIN.replace("-99\t<s>\t-0.5\n", "").replace("\tb\n", "\tb\n-99 <s> -0.5\n"),
    "across sentences": PLAIN.replace("2=2", "2=3").replace("a b\n", "a b\n0\t</s> <s>\n"),
    "back-off at the top": PLAIN.replace("a b\n", "a b\t-3\n"),
}


@pytest.mark.parametrize("text", SPELLINGS.values(), ids=SPELLINGS)
def test_ordinary_spellings_give_the_same_model(load, text):
    model = load(text)
    assert {words: sentence_cost(model, words) for words in COSTS} == pytest.approx(COSTS)


def test_an_empty_top_section_counts_towards_the_order(load):
    model = load(PLAIN.replace("2=2\n", "2=2\nngram 3=0\n").replace("\\end", "\\3-grams:\n\n\\end"))
    assert model.order == 3
    assert sentence_cost(model, ("a", "b")) == pytest.approx(COSTS["a", "b"])


@pytest.mark.parametrize("order", [1, 2, 7])
def test_any_order_and_missing_prefixes_follow_the_back_off_rule(load, tmp_path, order):
    arpa = Arpa.random(random.Random(order), order, WORDS[:2], closed=False)
    model, sentences = load(arpa.text()), random_sentences(0, 200, WORDS[:2])
    sentences += [tuple(w for w in ngram if w in WORDS) for ngram in arpa]
    sentences = list(filter(None, sentences))
    (tmp_path / "text").write_text("".join(" ".join(words) + "\n" for words in sentences))
    assert model.order == order
    wanted = [-arpa.cost(words) / LN10 for words in sentences]
    assert rescorer.ppl(model, tmp_path / "text").sentence_scores == pytest.approx(wanted, abs=1e-4)


def test_probability_a_tenth_costs_ln_10(load):
    model = load(PLAIN)
    assert model.unigrams[model.vocabulary.index["a"]] == pytest.approx(-2.302585)


def test_two_spellings_of_the_unknown_word_keep_their_own_numbers(load):
    more = "-0.5\tb\n-6\t<unk>\n-2\t[unk]\t-1\n"
    model = load(PLAIN.replace("1=4", "1=6").replace("-0.5\tb\n", more))
    assert sentence_cost(model, ["<unk>"]) == pytest.approx((0.5 + 6 + 0.7) * LN10)
    assert sentence_cost(model, ["[unk]"]) == pytest.approx((0.5 + 2 + 1 + 0.7) * LN10)


FAULTS = {
    "nan": (PLAIN.replace("-0.375", "nan"), "line 13: .*nan"),
    "infinite back-off": (PLAIN.replace("-0.25", "inf"), "line 8: .*back-off"),
    "probability above 1": (PLAIN.replace("-0.375", "0.5"), "line 13: .*above 0"),
    "cut at a line": (PLAIN[: PLAIN.index("-0.375")], "line 12: .*cut short"),
    "cut in a line": (PLAIN[: PLAIN.index(" b\n\n\\end")], "line 13: expected 2 words"),
    "too few": (PLAIN.replace("2=2", "2=3"), "line 15: .*promises 3 2-grams, and there are 2"),
    "too many": (PLAIN.replace("1=4", "1=3"), "line 11: .*promises 3 1-grams, and there are 4"),
    "huge count": (PLAIN.replace("2=2", "2=" + "9" * 17), "line 15: .*promises"),
    "unlisted word": (PLAIN.replace("a b\n", "a c\n"), "line 13: .*not a 1-gram"),
    "undeclared order": (PLAIN.replace("ngram 2=2\n", ""), "line 10: .*out of place"),
    "no end marker": (PLAIN.replace("</s>", "c"), "no 1-gram for </s>"),
    "quantised": ("qARPA 2 256 256\n" + PLAIN, "qARPA"),
    "empty": ("", "empty"),
    "plain text": ("a b c\n", "not a language model.*rescorer train"),
}


@pytest.mark.parametrize(("text", "message"), FAULTS.values(), ids=FAULTS)
def test_faults_are_named_with_their_line(load, text, message):
    with pytest.raises(RescorerError, match=message):
        load(text)


def test_a_line_number_is_right_past_the_first_chunk(load):
    lines = [f"-5\tword{i}\t-0.5\n" for i in range(100_000)]
    lines[90_000] = "-5\tword\tx\n"
    with pytest.raises(RescorerError, match="line 90004: "):
        load("\\data\\\nngram 1=100000\n\\1-grams:\n" + "".join(lines))


def walk(arpa, rng):
    """A sentence made of the model's own n-grams, so that every order is used."""
    pieces = rng.choices(list(arpa), k=3)
    return [word for ngram in pieces for word in ngram if word.lower() not in ("<s>", "</s>")]


def test_every_sample_follows_the_back_off_rule(shared):
    files = sorted((shared / "samples/arpa").iterdir())
    assert len(files) >= 10
    for path in files:
        data = path.read_bytes()
        text = (gzip.decompress(data) if path.suffix == ".gz" else data).decode()
        arpa, model, rng = Arpa.parse(text), rescorer.load_model(path), random.Random(0)
        for words in (walk(arpa, rng) for _ in range(20)):
            wanted = arpa.cost(words)
            assert sentence_cost(model, words) == pytest.approx(wanted, abs=1e-3), path.name


@pytest.mark.parametrize("name", ["kenlm-test.arpa", "kenlm-test_nounk.arpa"])
def test_samples_score_as_in_kenlm(shared, name):
    path = shared / "samples/arpa" / name
    theirs, ours = pytest.importorskip("kenlm").Model(str(path)), rescorer.load_model(path)
    arpa, rng = Arpa.parse(path.read_text()), random.Random(0)
    for words in (walk(arpa, rng) for _ in range(200)):
        wanted = -theirs.score(" ".join(words)) * LN10
        assert sentence_cost(ours, words) == pytest.approx(wanted, abs=1e-3)


def test_iarpa_is_converted_as_irstlm_converts_it(shared, tmp_path):
    path, converted = shared / "digits/irstlm.ilm.gz", tmp_path / "lm.arpa"
    call("irstlm", "compile-lm", "--text=yes", path, converted)
    arpa, model = Arpa.parse(converted.read_text()), rescorer.load_model(path)
    for words in random_sentences(0, 100, model.vocabulary.words[3:]):
        assert sentence_cost(model, words) == pytest.approx(arpa.cost(words), abs=1e-3)


def test_iarpa_adds_the_lower_order(load):
    model = load("iARPA\n\n" + PLAIN)
    wanted = (10**-0.125 + 10**-1.5) * (10**-0.375 + 10**-0.75) * 10**-0.7
    assert sentence_cost(model, ("a", "b")) == pytest.approx(-math.log(wanted))
