import json
import os
import shutil
import subprocess
import sys

import pytest
from support.programs import call
from support.reading import put
from support.recipes import DEMO, run_recipe

import rescorer

SCRIPT = "vosk/adapt_model.py"


def make_model(folder, words="graph/words.txt"):
    """The files of a Vosk model that the recipe reads, and a stand-in for the rest."""
    for part in ("am", "graph", "rescore"):
        (folder / part).mkdir(parents=True)
    (folder / "am/final.mdl").write_bytes(b"acoustic model")
    shutil.copyfile(DEMO / "words.txt", folder / words)
    shutil.copyfile(DEMO / "G.fst", folder / "rescore/G.fst")
    first = rescorer.load_model(DEMO / "first.arpa.gz")
    rescorer.save_model(first, folder / "rescore/G.carpa", words=folder / words)
    return folder


def contents(folder):
    return {str(p.relative_to(folder)): p.read_bytes() for p in folder.rglob("*") if p.is_file()}


@pytest.mark.parametrize("words", ["graph/words.txt", "words.txt"])
def test_only_the_copys_carpa_changes_and_it_lowers_the_wer(tmp_path, words):
    model, new = make_model(tmp_path / "model", words), tmp_path / "bee model"
    before = contents(model)
    domain = tmp_path / "domain.txt"
    domain.write_text((DEMO / "domain.txt").read_text() + "the melliferous flowers\n")

    done = run_recipe(SCRIPT, model, domain, "-o", new)

    assert "melliferous" in done.stderr  # which the graph cannot produce
    after = contents(new)
    assert contents(model) == before
    assert after.keys() == before.keys()
    assert [name for name in after if after[name] != before[name]] == ["rescore/G.carpa"]
    result = rescorer.rescore(
        DEMO / "dev/decode", lm=new / "rescore/G.carpa", old_lm=new / "rescore/G.fst",
        words=new / words,
    )  # fmt: skip
    assert result.errors < result.baseline.errors


def test_refusals_leave_nothing(tmp_path):
    model, domain = make_model(tmp_path / "model"), DEMO / "domain.txt"

    def refusal(text, output):
        return run_recipe(SCRIPT, model, text, "-o", output, status=2).stderr

    assert "exists" in refusal(domain, model)
    assert "inside the model" in refusal(domain, model / "new")
    assert "absent.txt" in refusal("absent.txt", tmp_path / "new")
    (model / "graph/words.txt").unlink()
    assert "no words.txt" in refusal(domain, tmp_path / "new")
    put(model / "graph/HCLG.fst", (DEMO / "G.fst").read_bytes()[:30])
    assert "HCLG.fst: this FST is cut short" in refusal(domain, tmp_path / "new")
    (model / "rescore/G.carpa").unlink()
    assert "does not rescore" in refusal(domain, tmp_path / "new")
    assert list(tmp_path.iterdir()) == [model]


WORDS = ["<eps>", "flour", "flower", "#0", "<s>", "</s>"]
ARPA = (
    "\\data\\\nngram 1=4\nngram 2=1\n\n\\1-grams:\n-99 <s> 0\n-0.3 </s>\n"
    "-0.4 flour 0\n-1 flower 0\n\n\\2-grams:\n-0.4 <s> flour\n\n\\end\\\n"
)
TOPOLOGY = """<Topology> <TopologyEntry> <ForPhones> 1 2 </ForPhones>
<State> 0 <PdfClass> 0 <Transition> 0 0.5 <Transition> 1 0.5 </State> <State> 1 </State>
</TopologyEntry> </Topology>
"""
NETWORK = """input-node name=input dim=13
component name=all type=AffineComponent input-dim=13 output-dim=2 param-stddev=0 bias-stddev=0
component-node name=all component=all input=input
output-node name=output input=all
"""
# In a process of its own, since Kaldi aborts on a model that it cannot use.
LISTEN = """
import sys, vosk
for folder in sys.argv[1:]:
    recognizer = vosk.KaldiRecognizer(vosk.Model(folder), 16000)
    recognizer.AcceptWaveform(bytes(range(256)) * 40)
    print(" ".join(recognizer.FinalResult().split()))
"""


def table_of(words):
    return "".join(f"{word} {number}\n" for number, word in enumerate(words))


@pytest.fixture(scope="module")
def parts(tmp_path_factory):
    """The files of a real model that hears one word, flour or flower. They sound the same."""
    at = tmp_path_factory.mktemp("parts")
    words, arpa = put(at / "words.txt", table_of(WORDS)), put(at / "lm.arpa", ARPA)
    call("gmm-init-mono", put(at / "topo", TOPOLOGY), 13, at / "mono.mdl", at / "tree")
    call("nnet3-init", put(at / "network", NETWORK), at / "raw")
    call("nnet3-am-init", at / "mono.mdl", at / "raw", at / "final.mdl")
    call("arpa2fst", "--disambig-symbol=#0", f"--read-symbol-table={words}", arpa, at / "G.fst")
    numbered = ARPA
    for word in WORDS[1:]:
        numbered = numbered.replace(f" {word}", f" {WORDS.index(word)}")
    markers = "--bos-symbol=4", "--eos-symbol=5"
    call("arpa-to-const-arpa", *markers, put(at / "lm.int", numbered), at / "G.carpa")
    # Transition 3 is the loop of phone 2, and 4 leaves it. The costs are those of G.fst.
    call(
        "fstcompile", "-", at / "HCLG.fst", text="0 1 4 1 0.921\n0 1 4 2 2.303\n1 1 3 0\n1 0.691\n"
    )
    # The loop 99 lets the grammar's #0 through.
    call("fstcompile", "-", at / "HCL.fst", text="0 1 4 1\n0 1 4 2\n0 0 99 3\n1 1 3 0\n1\n")
    call("fstconvert", "--fst_type=const", at / "HCLG.fst", at / "const.fst")
    return at


def real_model(parts, folder, layout):
    """Where the graph has symbols, words.txt is a stale one with the two words swapped."""
    am, graph, conf = ("", "", "") if layout == "old" else ("am", "graph", "conf")
    for name, place in (("final.mdl", am), ("G.fst", "rescore"), ("G.carpa", "rescore")):
        put(folder / place / name, (parts / name).read_bytes())
    put(folder / conf / "mfcc.conf", "--dither=0\n")
    put(folder / conf / "model.conf", "--lattice-beam=6\n--endpoint.silence-phones=1\n")
    graph, symbols = folder / graph, f"--osymbols={parts / 'words.txt'}"
    stale = table_of(["<eps>", "flower", "flour", *WORDS[3:]])
    put(graph / "words.txt", table_of(WORDS) if layout == "words.txt" else stale)
    if layout == "words.txt":
        shutil.copyfile(parts / "const.fst", graph / "HCLG.fst")
    elif layout == "Gr.fst":
        shutil.copyfile(parts / "HCL.fst", graph / "HCLr.fst")
        put(graph / "disambig_tid.int", "99\n")
        call("fstsymbols", symbols, parts / "G.fst", graph / "Gr.fst")
    else:
        inputs = f"--isymbols={put(folder / 'transitions', table_of('abcde'))}"
        call("fstsymbols", inputs, symbols, parts / "const.fst", graph / "HCLG.fst")
    return folder


def test_vosk_loads_the_adapted_model_and_hears_the_domains_word(tmp_path, parts):
    if not os.environ.get("CI"):
        pytest.importorskip("vosk")
    domain, folders = put(tmp_path / "domain.txt", "flower\n" * 40), []
    for layout in ("words.txt", "HCLG.fst", "Gr.fst", "old"):
        model, new = real_model(parts, tmp_path / layout, layout), tmp_path / f"new {layout}"
        run_recipe(SCRIPT, model, domain, "-o", new)
        assert contents(new).keys() == contents(model).keys()
        folders += [model, new]
    done = subprocess.run([sys.executable, "-c", LISTEN, *folders], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr[-2000:]
    heard = [json.loads(line)["text"] for line in done.stdout.splitlines()]
    assert heard == ["flour", "flower"] * 4
