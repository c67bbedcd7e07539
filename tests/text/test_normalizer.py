"""`--normalize` where errors are counted."""

import json
import random
import unicodedata

import pytest
from support.demo_lattices import DEMO
from support.reading import put
from support.sausages import path_costs, sausage

import rescorer
from rescorer.evaluate.error_rate import error_rate
from rescorer.evaluate.oracle import UnitLattice, oracle_words
from rescorer.formats.memory import lattice_from_list
from rescorer.text.alternatives import parse_alternatives
from rescorer.text.normalizer import Normalizer


@pytest.mark.parametrize(
    ("written", "bare", "language"),
    [
        ("“Don’t,” she said — (twice)… well-kept!", "don't she said twice well kept", "en"),
        ("'Tis the bees' [own] hive/comb", "tis the bees own hive comb", "en"),
        ("It's 3.5%, or $1,200, at 10:30.", "it's 3.5% or $1200 at 10:30", "en"),
        ("¿Qué tal, señor? ¡Bien!", "qué tal señor bien", "es"),
        ("« L’été\u00a0! » d’abord\u202f?", "l'été d'abord", "fr"),
        ("„GROSSE Straße“ 1.200,50", "grosse strasse 1200,50", "de"),
        ("ΟΔΟΣ; Ναι· οδός.", "οδοσ ναι οδόσ", "el"),
        ("IŞIK İzmir'de", "ışık izmir'de", "tr"),
        ("İzmir IS", "izmir is", "en"),
        ("«Ёлка», — сказал он.", "ёлка сказал он", "ru"),
        ("मधुमक्खी उड़ी। हाँ॥", "मधुमक्खी उड़ी हाँ", "hi"),
        ("தேனீ பறந்தது.", "தேனீ பறந்தது", "ta"),
        ("ผึ้งทำน้ำผึ้ง!", "ผึ้งทำน้ำผึ้ง", "th"),
        ("نَحْلَة، عســل؟\u200f", "نَحْلَة عسل", "ar"),
        ("می\u200cروم؛", "می\u200cروم", "fa"),
        ("צה״ל בית־ספר.", "צה״ל בית ספר", "he"),
        ("Ինչո՞ւ։", "ինչու", "hy"),
        ("ሰላም፡ነው።", "ሰላም ነው", "am"),
        ("他说‘好’，「蜂王」。ＡＢ１", "他说 好 蜂王 ab1", "zh"),
        ("col·legi", "col·legi", "ca"),
        ("so\u00adft ﬁne ♪ 🐝\ufe0f <UNK>,", "soft fine <unk>", "en"),
    ],
)
def test_basic_drops_case_and_punctuation_in_any_script(written, bare, language):
    normalize = Normalizer(scheme="basic", language=language)
    reference = [
        word for word, _ in rescorer.align(written, "", normalize="basic", language=language)
    ]
    assert reference == unicodedata.normalize("NFC", bare).split(" ")
    assert normalize(reference) == reference


def test_tags_can_be_ignored_and_are_one_character():
    assert rescorer.wer("a [NOISE], b", "A b.", normalize="basic", ignore="[noise]").errors == 0
    assert rescorer.wer("蜂[noise]王。", "蜂<unk>王", unit="char", normalize="basic").words == 3
    assert rescorer.wer("蜂王", "蜂<unk>王", unit="char", ignore="<unk>").errors == 0


def test_english_is_whispers_normaliser():
    from whisper_normalizer.english import EnglishTextNormalizer

    text = "Mr. O’Neil's (sic) got £3.50, um, and twenty-one grey [noise] hives; he's been lucky."
    units = [word for word, _ in rescorer.align(text, "", normalize="english")]
    assert units == EnglishTextNormalizer()(text).split()
    with pytest.raises(rescorer.RescorerError, match="is for English"):
        rescorer.wer("a", "a", normalize="english", language="de")
    with pytest.raises(rescorer.RescorerError, match="two-letter code"):
        rescorer.wer("a", "a", language="Turkish")


@pytest.mark.parametrize(
    ("reference", "hypothesis", "options", "advice"),
    [
        ("the hive hums", "The hive hums", {}, "normalize"),
        ("The hive, it hums.", "the hive it hums", {}, "normalize"),
        ("THE HIVE HUMS", "the hive hums.", {}, "normalize"),
        ("छत्ता है", "छत्ता है।", {}, "normalize"),
        ("twenty hives", "20 hives", {"normalize": "basic"}, "digits"),
        ("蜂王在蜂箱里产卵", "蜂王在风箱里产卵", {}, 'unit="char"'),
        ("The hive hums.", "The five hums.", {}, None),
        ("the hive hums", "The hive hums.", {"normalize": "basic"}, None),
    ],
)
def test_a_figure_that_spelling_inflates_gets_a_warning(
    reference, hypothesis, options, advice, caplog
):
    rescorer.wer(reference, hypothesis, **options)
    assert advice in caplog.text if advice else not caplog.text


SPOKEN = ["twenty", "five", "hundred", "and", "$5", "dollars", "uh", "he's", "been", "Hive.", "a-b"]


@pytest.mark.parametrize("scheme", ["basic", "english"])
@pytest.mark.parametrize("unit", ["word", "char"])
def test_the_oracle_is_the_nearest_path_once_normalised(scheme, unit):
    normalize = Normalizer(unit=unit, scheme=scheme)
    for seed in range(40):
        rng = random.Random(seed)
        slots = [rng.sample([*SPOKEN, "<eps>"], 3) for _ in range(4)]
        said = " ".join(rng.choice(SPOKEN + slot * 3) for slot in slots).replace("<eps>", "")
        reference = normalize(
            parse_alternatives(said + " { hive / @ }") if seed % 2 else said.split()
        )
        lattice = sausage("u", slots, seed)
        fewest = min(error_rate(reference, normalize(path)).errors for path in path_costs(lattice))
        nearest = oracle_words(lattice, reference, normalize)
        assert tuple(nearest) in path_costs(lattice)
        assert error_rate(reference, normalize(nearest)).errors == fewest


def test_tuning_sees_the_normalised_errors_of_a_list():
    lattice = lattice_from_list([("Twenty five dollars.", -1.0), ("$24", -1.0), ("$25", -1.0)])
    units = UnitLattice.of(lattice, ["$25"], Normalizer(scheme="english"))
    value, gradient = units.expected_errors(lattice.acoustic)
    assert value == pytest.approx(1 / 3)
    assert gradient[:3] == pytest.approx([1 / 9, -2 / 9, 1 / 9])


def test_the_grid_the_subsets_and_significance_use_it(tmp_path):
    """References with capitals and full stops must give what the plain ones give."""
    rows = [line.split(" ", 1) for line in (DEMO / "test/text").read_text().splitlines()]
    written = {key: f"{text.capitalize()}." for key, text in rows}
    options = {"oracle": True, "normalize": "basic"}
    plain = rescorer.score(DEMO / "test/decode", ref=dict(rows), **options)
    assert rescorer.score(DEMO / "test/decode", ref=written, **options).to_dict() == plain.to_dict()
    comparison = rescorer.compare(plain.hypotheses, dict(rows), ref=written, normalize="basic")
    assert (comparison.a.errors, comparison.b.errors) == (plain.errors, 0)


def test_text_in_an_unknown_encoding_is_not_normalised(tmp_path):
    text = put(tmp_path / "text", "u1 Été\n".encode("latin-1"))
    with pytest.raises(rescorer.RescorerError, match="encoding"):
        rescorer.score(text, ref=text, normalize="basic")


@pytest.mark.parametrize(
    ("name", "words", "first", "oracle"),
    [
        ("chapters/dev", 4441, 5.25, 3.56),
        ("chapters/test", 3759, 6.04, 4.31),
        ("calls/dev", 1150, 15.22, 10.70),
        ("calls/test", 2028, 14.64, 11.24),
    ],
)
def test_whispers_lists_have_the_published_figures(shared, tmp_path, name, words, first, oracle):
    lists, ref = shared / name / "whisper.jsonl", shared / name / "text"
    records = map(json.loads, lists.read_text("utf-8").splitlines())
    own = put(tmp_path / "h", "".join(f"{r['id']} {r['hypotheses'][0]['text']}\n" for r in records))
    counts = rescorer.score(own, ref=ref, normalize="english").best.counts
    assert (counts.words, round(counts.wer, 2)) == (words, first)
    nearest = rescorer.score(lists, ref=ref, normalize="english", oracle=True).oracle
    assert round(nearest.wer, 2) == oracle
