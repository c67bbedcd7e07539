import re
from pathlib import Path

import pytest
from support.methods import BACKGROUND, DOMAIN, HELD_OUT, assert_is_distribution, write_text

import rescorer
from rescorer.methods.inputs import AdaptationData, hold_out
from rescorer.support import plugins
from rescorer.text.corpus import Corpus

DEMO = Path(rescorer.__file__).parent / "demo_data"


@pytest.fixture(autouse=True)
def texts(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, rows in (("general", BACKGROUND), ("own", DOMAIN), ("dev", HELD_OUT)):
        write_text(tmp_path / name, rows)


def adapt(cli, line):
    return cli("adapt", *line.split())


def test_the_command_line_lists_the_methods_and_no_helper(cli):
    listed = re.findall(r"^  (\S+)  ", cli("adapt", "--help").out.partition("Commands:")[2], re.M)
    assert " ".join(listed) == "augment boost count-merge interpolate map maxent mdi neural tmm"


def test_mixes_arpa_files_and_gives_the_gap(cli):
    for name in ("general", "own"):
        rescorer.train(name, output=f"{name}.arpa")
    both = "interpolate --background general.arpa --domain own.arpa"
    done = adapt(cli, f"{both} --dev dev -o mix.arpa")
    assert done.status == 0 and "Tuned: --weights" in done.err
    weights = re.search(r"--weights \S+", done.err)[0]
    assert adapt(cli, f"{both} {weights} -o mix.rlm").err == ""
    printed = re.search(r"([\d.]+) exact, ([\d.]+) as written", done.err).groups()
    real = [rescorer.ppl(name, "dev").perplexity for name in ("mix.rlm", "mix.arpa")]
    assert list(map(float, printed)) == pytest.approx(real, abs=0.01)
    assert "drawn from the model" in adapt(cli, f"{both} --weights 3,1 -o mix.arpa").err


def test_methods_compose(cli):
    for line in (
        "count-merge --background general --domain own -o 1.rlm",
        "mdi --background 1.rlm --domain dev -o 2.rlm",
        "map --background general --domain own -o 3.arpa.gz",
        "interpolate --background 2.rlm --domain 3.arpa.gz --domain own -o 4.rlm",
        "interpolate --background 4.rlm --domain dev -o 5.rlm",
        "mdi --background 5.rlm --domain own -o 6.rlm",
    ):
        done = adapt(cli, line)
        assert done.status == 0, done.err
        assert_is_distribution(rescorer.load_model(line.split()[-1]), DOMAIN)
    assert "back-off form" in done.err


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("map --background lm.arpa --domain own -o x", "lm.arpa: this is a model"),
        ("mdi --background lm.arpa --background general --domain own -o x", "only one model"),
        ("mdi --background general --domain own --dev lm.arpa -o x", "Give text as --dev"),
        ("mdi --background general --domain missing -o x", "missing"),
        ("mdi --background general --domain own -o own", "overwrite"),
        ("mdi --background general --domain . -o dev", "overwrite"),
        ("mdi --background general --domain hyp -o x", "--ids"),
        ("mdi --background general --domain bad.ctm -o x", "bad.ctm, line 2"),
        ("unheard --background general --domain own -o x", "No such command"),
    ],
)
def test_bad_input_is_explained(cli, line, message):
    rescorer.train("general", output="lm.arpa")
    Path("hyp").write_text("u1 wab\nu2 wac\n")
    Path("bad.ctm").write_text("u 1 0 1 a 1\nu 1 1 1 b -3.5\n")
    done = adapt(cli, line)
    assert done.status == 2 and message in done.err and not Path("x").exists()


def test_text_takes_the_backgrounds_case():
    Path("upper").write_text(Path("own").read_text().upper())
    assert AdaptationData("general", "upper").domain.text.sentences() == DOMAIN
    assert AdaptationData("general", "upper", case="keep").domain.text.sentences() != DOMAIN
    assert "WAB" in AdaptationData("general", "own", case="upper").background.text.vocabulary


def test_ids_come_off_hypotheses_and_not_off_plain_text():
    Path("hyp").write_text("u1 a b\nu2 c\nu3\nu4 d\n")
    documents = {"u1": "x", "u2": "y", "u4": "x"}
    data = AdaptationData("general", "hyp", "dev", ids=True, utt2doc=documents)
    assert data.background.text.sentences() == BACKGROUND
    assert data.dev_text().sentences() == HELD_OUT
    assert data.domain.text.sentences() == [["a", "b"], ["d"], ["c"]]
    assert data.domain.text.document.tolist() == [0, 0, 1]


def test_a_ctm_gives_weights_and_sentences():
    Path("x").write_text(";; made up\nr 1 0 0.5 a 0.25\nr 1 0.5 0.5 b\nr 1 9 0.5 a 0.5\n")
    text = AdaptationData("general", "x").domain.text
    assert text.sentences() == [["a", "b"], ["a"]]
    assert text.word_counts()[text.vocabulary.index["a"]] == 0.75


def test_lattices_give_their_mbr_words_with_confidences():
    decode, words = DEMO / "dev/decode", DEMO / "words.txt"
    rescorer.score(decode, words=words, lmwt=10, wip=0, mbr=True, ctm="ctm")
    rows = [line.split() for line in Path("ctm").read_text().splitlines()]
    text = AdaptationData("general", decode, words=words).domain.text
    assert [word for row in text.sentences() for word in row] == [row[4] for row in rows]
    confidences = [float(row[5]) for row in rows]
    assert text.weights[text.tokens > 2] == pytest.approx(confidences, abs=0.01)


def test_a_plugin_gets_the_background_the_sentences_and_its_options(cli, monkeypatch):
    calls = []

    def method(background, sentences, *, size=1, label=""):
        calls.append((background.order, sentences, size, label))
        return background if 1 / size > 0 else None

    monkeypatch.setattr(plugins, "plugin_names", lambda group: ["mine"])
    monkeypatch.setattr(plugins, "load_plugin", lambda group, name: method)
    line = "mine --background general --domain own -o lm.arpa --option"
    assert adapt(cli, f"{line} size=2 --option label=a=b").status == 0
    assert calls == [(3, DOMAIN, 2, "a=b")] and Path("lm.arpa").exists()
    for option, message in (
        ("size=0", "'mine' failed"),
        ("size=-1", "not a model"),
        ("x=1", "size, label"),
        ("x", "NAME=VALUE"),
    ):
        done = adapt(cli, f"{line} {option}")
        assert done.status == 2 and message in done.err


def test_the_kept_part_does_not_know_the_new_words_of_the_held_out_part():
    kept, held = hold_out(Corpus.from_sentences([["a", "b"]] * 18 + [["a", "new"]] * 2))
    assert kept.sentences() == [["a", "b"]] * 18 and held.sentences() == [["a", "new"]] * 2
    assert "new" not in kept.vocabulary


def test_save_model_gives_the_gap_too(tmp_path, caplog):
    mixture = rescorer.adapt("interpolate", background=BACKGROUND, domain=DOMAIN)
    rescorer.save_model(mixture, tmp_path / "exact.rlm")
    assert "approximation" not in caplog.text
    rescorer.save_model(mixture, tmp_path / "merged.arpa")
    assert "approximation" in caplog.text
