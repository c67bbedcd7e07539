import math

import pytest
from support.reading import near, only, paths, put, read

import rescorer
from rescorer.engine.weights import Weights
from rescorer.formats import memory
from rescorer.formats.base import Fst
from rescorer.lm.protocol import meets
from rescorer.run.inputs import Reading
from rescorer.support.errors import RescorerError

PATHS = near([("a c", 1.75, 0), ("b c", 2.75, 0)])
ACCEPTOR = "0 1 a 0.5\n0 1 b 1.5\n1 2 c\n2 1.25\n"
WORDS = "<eps> 0\na 1\nb 2\nc 3\n"


@pytest.mark.parametrize(
    "text",
    [
        ACCEPTOR,
        "0 1 a 0.5\n0 1 b 1.5\n1 2 c 1\n2 0.25\n",
        "0\t1\tx\ta\t0.5\n0\t1\ty\tb\t1.5\n1\t2\tz\tc\n2\t1.25\n",
        "7 1 1 0.5\n7 1 2 1.5\n1 0 3\n0 4 0 1.25\n4\n",
        "0 1 a 0.5\n0 1 b 1.5\n0 1 c Infinity\n1 2 c\n2 3 <eps> 1.25\n3\n",
        "u \n" + ACCEPTOR + "\n",
        "u\n0 1 1 1 0.5\n0 1 2 2 1.5\n1 2 3 3\n2 1.25\n",
        # k2 has scores, not costs
        "0 1 1 -0.5\n0 1 2 -1.5\n1 2 3 0\n2 3 -1 -1.25\n3\n",
        "\n  0 1 7 1 -0.5\n  0 1 8 2 -1.5\n  1 2 9 3 0\n  2 3 -1 -1 -1.25\n  3\n",
        "k2.Fsa: 0 1 7 [ 1 3 ] -0.5\n0 1 8 [ 2 3 ] -1.5\n1 2 9 [ ] 0\n2 3 -1 [ -1 ] -1.25\n3\n",
    ],
)
def test_text_forms_of_one_fst(tmp_path, text):
    found = read(put(tmp_path / "u.txt", text), put(tmp_path / "w", WORDS))
    assert paths(found["u"]) == PATHS


@pytest.mark.parametrize(
    "text", ["0 1 x a\n1 2 y c\n2\n", "0 1 1 1\n1 2 3 3\n2\n", "0 1 5 1\n1 2 6 3\n2 3 -1 -1\n3\n"]
)
def test_four_fields_may_be_a_transducer_with_no_costs(tmp_path, text):
    lattice = only(put(tmp_path / "u.txt", text), words=put(tmp_path / "w", WORDS))
    assert paths(lattice) == [("a c", 0, 0)]


@pytest.mark.parametrize(("text", "message"), [
    ("0 1 1 2\n1 2 3 1\n2\n", "label or a cost"),
    ("0 1 a 0.5\n1 2 b\n1 2 c\n", "cut short"),
    ("0 1 9 0.5\n1\n", "id 9"),
    ("0 1 a 0.5\n1 x b\n2\n", "line 2: 'x' is not a state"),
])  # fmt: skip
def test_faults_in_fst_text(tmp_path, text, message):
    with pytest.raises(RescorerError, match=message):
        read(put(tmp_path / "u.txt", text), put(tmp_path / "w", WORDS), input_format="fst-text")


@pytest.fixture
def pywrapfst():
    return pytest.importorskip("pywrapfst")


def compile_fst(pywrapfst, text, words, **options):
    table = pywrapfst.SymbolTable.read_text(str(words))
    compiler = pywrapfst.Compiler(isymbols=table, osymbols=table, **options)
    compiler.write(text)
    return compiler.compile()


@pytest.mark.parametrize(
    "options", [{}, {"keep_osymbols": True}, {"arc_type": "log"}, {"fst_type": "const"}]
)
def test_openfst_reads_our_text_and_we_read_its_binary(tmp_path, pywrapfst, options):
    rescorer.convert(put(tmp_path / "u.txt", ACCEPTOR), tmp_path / "v.txt", to="fst-text")
    words = tmp_path / "v.txt.words.txt"
    fst = compile_fst(pywrapfst, (tmp_path / "v.txt").read_text(), words, **options)
    fst.write(str(tmp_path / "u.fst"))
    assert (
        paths(only(tmp_path / "u.fst", words=None if "keep_osymbols" in options else words))
        == PATHS
    )


def test_objects_of_pywrapfst_go_in_and_out(tmp_path, pywrapfst):
    fst = memory.lattice_to_fst(only(put(tmp_path / "u.txt", ACCEPTOR)), Weights(1, 0.5))
    assert fst.verify() and meets(fst, Fst)
    assert float(pywrapfst.shortestdistance(fst, reverse=True)[fst.start()]) == pytest.approx(2.75)
    best = memory.lattice_from_fst(pywrapfst.shortestpath(fst), "key")
    assert (best.key, paths(best)) == ("key", near([("a c", 2.75, 0)]))


def test_bytes_and_python_lists_become_lattices():
    lattice = Reading().one(ACCEPTOR.encode(), "spk.1/a")
    assert (lattice.key, paths(lattice)) == ("spk.1/a", PATHS)
    assert paths(memory.lattice_from_list([("a c", -1.75), (["b", "c"], -2.75)])) == PATHS
    assert paths(memory.lattice_from_list([("a", -1, -2)])) == [("a", 1, 2)]
    assert paths(memory.lattice_from_list(["b", "a"])) == [("a", 1, 0), ("b", 0, 0)]
    with pytest.raises(RescorerError, match="entry 2"):
        memory.lattice_from_list([("a", -1), ("b", "high")])


def plf(a, b, c):
    return f"((('a', {a}, 1),('b', {b}, 1),),(('c', {c}, 1),),)"


@pytest.mark.parametrize(
    "text",
    [
        plf(-0.5, -1.5, -1.25),
        plf(*map(math.exp, (-0.5, -1.5, -1.25))),
        plf(-0.5, -1.5, -1.25).replace(" ", "").replace("'", '"'),
        plf(-0.5, -1.5, -1.25).replace(",)", ")"),
        plf(-0.5, -1.5, -1.25).replace("(", "(\n  ").replace(",),", ",),\n\n"),
        plf(-0.5, "-1, -0.5", -1.25),
        plf(-0.5, -1.5, "-1, 1),),(('*EPS*', -0.25"),
        plf(-0.5, -1.5, -1.25)[:-1] + "(),)",
        "1\t" + plf(-0.5, -1.5, -1.25),
    ],
)
def test_spellings_of_one_plf_lattice(tmp_path, text):
    assert {k: paths(v) for k, v in read(put(tmp_path / "x", text)).items()} == {"1": PATHS}


def test_plf_lines_keep_their_numbers(tmp_path):
    found = read(put(tmp_path / "x", f"{plf(0, -1, 0)}\n\n()\n((('l\\'a(', 0, 1),),)\n\n"))
    assert [len(paths(lattice)) for lattice in found.values()] == [2, 0, 0, 1]
    assert paths(found["4"]) == [("l'a(", 0, 0)]


@pytest.mark.filterwarnings("error")
def test_plf_features_that_add_up_to_probability_zero_drop_their_arc(tmp_path):
    found = read(put(tmp_path / "x", "((('a', -0.5, 1), ('b', -1e308, -1e308, 1),),)"))
    assert [path[0] for path in paths(found["1"])] == ["a"]


def test_written_plf_is_a_python_literal(tmp_path):
    import ast

    rescorer.convert(put(tmp_path / "u.txt", ACCEPTOR), tmp_path / "u.plf")
    assert ast.literal_eval((tmp_path / "u.plf").read_text()) == (
        (("a", -0.5, 1), ("b", -1.5, 1)), (("c", 0, 1),), (("*EPS*", -1.25, 1),),
    )  # fmt: skip


@pytest.mark.parametrize(("text", "message"), [
    (plf(0, 0, 0)[:-3], "do not close"),
    (plf(0, 0, 0).replace("0, 1),),)", "0, 5),),)"), "past the last node"),
    (plf(0, "x", 0), "not a number"),
    (plf(0, "__import__('os')", 0), "damaged"),
])  # fmt: skip
def test_faults_in_plf(tmp_path, text, message):
    with pytest.raises(RescorerError, match=message):
        read(put(tmp_path / "x", text))
