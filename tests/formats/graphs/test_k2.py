"""What k2 prints, and several FSTs in one file."""

import pytest
from support.programs import call
from support.reading import paths, put, read

from rescorer import RescorerError

WORDS = "<eps> 0\na 1\nb 2\nc 3\n"
PROPERTIES = 'properties_str = "Valid|Nonempty|TopSorted".'
FIRST, SECOND = "0 1 7 1 -0.5\n1 2 -1 -1 0\n2\n", "0 1 8 2 -1\n1 2 9 3 -2\n2 3 -1 -1 0\n3\n"
A, BC = [("a", 0.5, 0)], [("b c", 3, 0)]


def found(tmp_path, text, **options):
    lattices = read(put(tmp_path / "u.txt", text), put(tmp_path / "w", WORDS), **options)
    return {key: paths(lattice) for key, lattice in lattices.items()}


def tensor(name, kind=", dtype=torch.int32"):
    return f"\n{name}: tensor([ 1,  2,\n         3,  ..., -1], device='cuda:0'{kind})"


def ragged(name):
    return f"\n{name}: RaggedTensor([[2],\n              [-1]], dtype=torch.int32)"


@pytest.mark.parametrize("input_format", [None, "k2"])
@pytest.mark.parametrize(("arcs", "attributes"), [
    (("2", "3", "-1"), ""),
    (("8 2", "9 3", "-1 -1"), tensor("aux_labels") + tensor("lm_scores", "") + "\nname: 4 5"),
    (("8 1 2", "9 1 3", "-1 0 0"), tensor("aux_labels") + tensor("attention")),
    (("8 2 [ 1 ]", "9 3 [ ]", "-1 -1 [ ]"), ragged("arcs") + tensor("aux_labels")),
    (("8 1 [ 2 3 ]", "9 1 [ ]", "-1 0 [ -1 ]"), tensor("tokens") + ragged("aux_labels")),
    (("8 [ 1 ] [ 2 ]", "9 [ ] [ 3 ]", "-1 [ ] [ ]"), "\naux_labels: [ [ 2 ] ]" + ragged("arcs")),
    (("2 1", "3 1", "-1 -1"), tensor("tokens")),
    (("8 2", "9 3", "-1 -1"), tensor("attention") + tensor("aux_labels")),  # from an early k2
], ids=range(8))  # fmt: skip
def test_the_attributes_say_which_column_has_the_words(tmp_path, arcs, attributes, input_format):
    text = "k2.Fsa: 0 1 {} 0\n1 2 {} 2\n2 3 {} -1\n3\n".format(*arcs) + PROPERTIES + attributes
    assert found(tmp_path, text, input_format=input_format) == {"u": [("b c", -1, 0)]}


def test_printed_for_openfst_the_numbers_are_costs(tmp_path):
    text = f"k2.Fsa: 0 1 8 [ 2 3 ] 1\n1 2\n{PROPERTIES}{ragged('aux_labels')}"
    assert found(tmp_path, text) == {"u": BC}


@pytest.mark.parametrize("input_format", [None, "k2"])
@pytest.mark.parametrize(("text", "wanted"), [
    (f"k2.FsaVec: \nFsaVec[0]: {FIRST}FsaVec[1]: {SECOND}{PROPERTIES}{tensor('aux_labels')}",
     [A, BC]),
    (f"k2.FsaVec: \nFsaVec[ 0 ]: {FIRST}FsaVec[ 1 ]: {SECOND}{PROPERTIES}", [A, BC]),
    (f"k2.FsaVec: \nFsaVec[0]: FsaVec[1]: {FIRST}FsaVec[2]: {PROPERTIES}", [[], A, []]),
    (f"k2.Fsa: {SECOND}{PROPERTIES}{tensor('aux_labels')}\nk2.Fsa: {FIRST}{PROPERTIES}\n", [BC, A]),
    (f"k2.FsaVec: \nFsaVec[0]: {FIRST}{PROPERTIES}\n" * 2, [A, A]),
    (FIRST + SECOND + "\n" + FIRST, [A, BC, A]),
], ids=range(6))  # fmt: skip
def test_several_of_k2s_lattices_stay_apart(tmp_path, text, wanted, input_format):
    lattices = found(tmp_path, text, input_format=input_format)
    assert lattices == {f"u_{number}": each for number, each in enumerate(wanted)}


@pytest.mark.parametrize(("text", "message"), [
    (f"k2.Fsa: 0 1 8 0\n1 2 -1 0\n2\n{PROPERTIES}{ragged('aux_labels')}", "words cannot be found"),
    (f"k2.Fsa: {FIRST}{PROPERTIES}\n{SECOND}", "line 7: these arcs follow"),
    (f"FsaVec[0]: {FIRST}FsaVec[1]: {SECOND[:-2]}", "line 6: no state is final"),
    (f"11\n{FIRST}12\n{SECOND}", "line 5: another FST"),
])  # fmt: skip
def test_faults_name_their_line(tmp_path, text, message):
    with pytest.raises(RescorerError, match=message):
        found(tmp_path, text)


@pytest.mark.parametrize("step", ["fsttopsort", "fstshortestpath"])
@pytest.mark.parametrize("gap", ["", "\n"])
def test_what_fstprint_wrote_twice_is_not_merged(tmp_path, step, gap):
    texts = []
    for text in ("0 1 1 1 0.5\n0 1 2 2 0.75\n1\n", "0 1 2 2 0.5\n1 2 3 3 2.5\n2\n"):
        call("fstcompile", "-", tmp_path / "a", text=text)
        call(step, tmp_path / "a", tmp_path / "b")
        texts.append(call("fstprint", tmp_path / "b"))
    for first, second in (texts, texts[::-1]):
        line = (first + gap).count("\n") + 1
        with pytest.raises(RescorerError, match=f"line {line}: another FST.*holds several"):
            found(tmp_path, first + gap + second)


@pytest.mark.parametrize("text", [
    "0 1 a 0.5\n1\n0 2 b 1\n2 3 c 2\n3\n",
    "0 2 b 1\n2 1 c 2\n1\n0 3 a 0.5\n3 1 <eps>\n1\n",
    "0 1 a 0.5\n0 2 b 1\n1\n2 3 c 2\n3\n",
    "0 1 <eps>\n1 Infinity\n1 2 a 0.5\n2\n1 3 b 1\n3 2 c 2\n",
])  # fmt: skip
def test_one_fst_may_list_its_paths_one_by_one(tmp_path, text):
    assert set(found(tmp_path, text)["u"]) == {*A, *BC}
