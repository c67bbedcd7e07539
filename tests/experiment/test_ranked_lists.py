"""`auto` on lists that are ranked by the mean over words, and hold the sum."""

import math
import random

import pytest

import rescorer
from rescorer.evaluate.error_rate import ErrorRate
from rescorer.experiment.selection import Trial, choose
from rescorer.formats.lists import Hypothesis, hypotheses_of, list_of
from rescorer.lattice import Lattice
from rescorer.system.ranks import rank_columns

WHO, DOES = ["the cat", "a dog", "my aunt", "our cook"], ["sees", "finds", "wants", "keeps"]
WHAT, WHERE = ["red apples", "old maps", "warm bread"], ["in the yard", "at the mill", "by a lake"]
TEXT = [f"{a} {b} {c} {d}".split() for a in WHO for b in DOES for c in WHAT for d in WHERE]
TEXT += [sentence[:5] for sentence in TEXT]


def write_set(folder, seed, by_mean=True):
    """Each list has an entry that stops early and has the best sum. In every fourth, the
    recogniser narrowly prefers a word that the text lacks."""
    rng, references = random.Random(seed), {}
    for i in range(24):
        said = references[f"{folder.name}{i}"] = rng.choice(TEXT[:144])
        wrong = [*said[:2], "seas", *said[3:]]
        first, second = (said, wrong) if i % 4 else (wrong, said)
        rows = [(first, -4.5), (second, -4.6), (said[:5], -3.3)]
        rows.sort(key=lambda row: -row[1] / (len(row[0]) + 1 if by_mean else 1))
        for rank, (words, score) in enumerate(rows, 1):
            (part := folder / f"{rank}best_recog").mkdir(parents=True, exist_ok=True)
            for name, value in (("text", " ".join(words).capitalize() + "."), ("score", score)):
                with (part / name).open("a") as file:
                    print(f"{folder.name}{i}", value, file=file)
    return {key: " ".join(words) for key, words in references.items()}


def run(folder, by_mean=True, tuned=False, **options):
    given = {"test": folder / "test", "ref": write_set(folder / "test", 1, by_mean)}
    if tuned:
        given |= {"dev": folder / "dev", "dev_ref": write_set(folder / "dev", 2, by_mean)}
    given |= {"domain": TEXT, "normalize": "basic", "quick": True, "jobs": 1}
    return rescorer.auto(**given | options, output=folder / "out")


@pytest.mark.parametrize("tuned", [False, True])
def test_it_mends_words_and_takes_no_entry_that_stops_early(tmp_path, tuned):
    result = run(tmp_path, tuned=tuned)
    assert (result.test.baseline.errors, result.test.errors) == (6, 0)
    assert {"rank", "score per word"} <= result.to_dict()["combination"]["linear"].keys()
    system = tmp_path / "out/system"
    assert rescorer.rescore(tmp_path / "test", lm=system).hypotheses == result.test.hypotheses
    second_pass = rescorer.SecondPass(system)
    heard = {x.key: second_pass.decode(x).text for x in rescorer.read_lattices(tmp_path / "test")}
    assert heard == result.test.hypotheses


def test_where_the_text_does_not_help_the_recognisers_choice_stands(tmp_path):
    result = run(tmp_path, tuned=True, domain=[["nothing", "of", "use"]] * 9)
    assert result.method == "first pass"
    again = rescorer.rescore(tmp_path / "test", lm=tmp_path / "out")
    assert again.hypotheses == result.test.hypotheses == result.test.baseline.hypotheses


def test_lists_in_order_of_score_get_no_such_columns_and_their_system_warns(tmp_path, caplog):
    assert "rank" not in run(tmp_path, by_mean=False).system.combination.linear
    assert "was tuned" not in caplog.text
    write_set(tmp_path / "ranked", 1)
    rescorer.rescore(tmp_path / "ranked", lm=tmp_path / "out")
    assert caplog.text.count("was tuned without ranks") == 1


def values(lattice):
    marked = Lattice(**vars(lattice) | {"extras": rank_columns(lattice)})
    return [(h.extras["rank"], h.extras["score per word"]) for h in hypotheses_of(marked)]


def test_the_columns_by_hand():
    rows = [("a b c", 4.0), ("a", 3.0), ("a b d", 1.0), ("a b c a b c a", 20.0)]
    rows = [Hypothesis(text.split(), cost) for text, cost in rows]
    # At the first one's length the costs are 4, 6, 1 and 10. The third may not pass the second.
    wanted = [(0, 0), (-math.log(2), -3), (-math.log(3), -5), (-math.log(4), 0)]
    assert values(list_of("f", "u", rows, "score", True)) == list(map(pytest.approx, wanted))
    places = [math.exp(-place) for place, _ in values(list_of("f", "u", rows, "score"))]
    assert places == pytest.approx([3, 2, 1, 4])  # with no order of its own, by the scores


@pytest.mark.parametrize(
    ("errors", "leaves"), [([0, 0, 0, 1], True), ([0, 0, 0, 3], False), ([1, 1, 1, 0], False)]
)
def test_a_gain_within_its_standard_error_does_not_count(errors, leaves):
    first, other = (
        Trial("", None, None, False, ErrorRate(sum(e)), (), dict(enumerate(e)))
        for e in ([1, 1, 1, 1], errors)
    )
    assert choose([first, other], is_wary=False) is other
    assert choose([first, other], is_wary=True) is (other if leaves else first)
