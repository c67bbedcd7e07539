import gzip
import struct

import pytest
from support.reading import near, only, paths, put, read

import rescorer
from rescorer.support.errors import RescorerError

WORDS = "<eps> 0\na 1\nb 2\nc 3\n"
COMPACT = "u \n0 1 1 1,10,7_7\n0 1 2 2,20,8_8\n1 2 3\n2 0.5,0,\n\n"
PATHS = near([("a c", 10, 1.5), ("b c", 20, 2.5)])


def binary(arc_type):
    """The same lattice, byte by byte."""
    compact, number = arc_type.startswith(b"compact"), "d" if b"8" in arc_type else "f"

    def weight(graph, acoustic):
        return struct.pack(f"<2{number}", graph, acoustic) + struct.pack("<i", 0) * compact

    def state(final, *arcs):
        body = (
            struct.pack("<ii", w, w) + weight(g, a) + struct.pack("<i", to) for w, g, a, to in arcs
        )
        return weight(*final) + struct.pack("<q", len(arcs)) + b"".join(body)

    never = (float("inf"),) * 2
    header = struct.pack(
        f"<ii6si{len(arc_type)}siiQqqq",
        2125659606,
        6,
        b"vector",
        len(arc_type),
        arc_type,
        2,
        0,
        3,
        0,
        3,
        0,
    )
    return (
        b"u "
        + header
        + state(never, (1, 1, 10, 1), (2, 2, 20, 1))
        + state(never, (3, 0, 0, 2))
        + state((0.5, 0))
    )


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    put(tmp_path / "words.txt", WORDS)


@pytest.mark.parametrize(
    "content",
    [
        COMPACT,
        "u\n0 1 a 1,10,\n0 1 b 2,20,\n1 2 c\n2 0.5,0,\n",
        "u\n0 1 7 1 1,10\n0 1 8 2 2,20\n1 3 9 0\n3 2 0 3\n2 0.5,0\n\n",
        "u\n5 2 1 1,10,\n5 2 2 2,20,\n5 9 3 0,0,\n4 0 3\n2 4 0\n0 0.5,0,\n\n",
        *map(binary, [b"compactlattice44", b"compactlattice84", b"lattice4", b"lattice8"]),
    ],
    ids=range(8),
)
def test_every_form_of_one_lattice(tmp_path, content):
    data = content if isinstance(content, bytes) else content.encode()
    assert paths(only(put(tmp_path / "decode" / "lat.1.gz", gzip.compress(data)).parent)) == PATHS


def test_specifiers(tmp_path):
    put(tmp_path / "lat.1.gz", gzip.compress((COMPACT + COMPACT.replace("u", "v")).encode()))
    rescorer.convert("ark:gunzip -c lat.*.gz|", "ark,scp:b.ark,b.scp", words="words.txt")
    rescorer.convert("scp:b.scp", "ark,t,scp:t.ark,t.scp")
    for location in (
        "ark:b.ark",
        "ark,t:t.ark",
        "ark,s,cs:b.ark",
        "scp:b.scp",
        "scp:t.scp",
        "b.scp",
        "ark,scp:b.ark,b.scp",
    ):
        assert {key: paths(item) for key, item in read(location).items()} == {
            "u": PATHS,
            "v": PATHS,
        }


def test_a_command_in_a_file_runs_only_if_allowed(tmp_path):
    put(tmp_path / "one", COMPACT[2:])
    put(tmp_path / "x.scp", "u touch ran; cat one |\n")
    with pytest.raises(RescorerError, match="`allow_commands`"):
        read("scp:x.scp")
    assert not (tmp_path / "ran").exists()
    assert paths(only("scp:x.scp", allow_commands=True)) == PATHS


def test_a_failing_command_is_an_error(tmp_path):
    put(tmp_path / "lat", COMPACT)
    with pytest.raises(RescorerError, match="failed with status 3"):
        read("ark:cat lat; exit 3|")


@pytest.mark.parametrize("empty", ["v\n\n", "v\n0 1 1 1,1,\n1 2 2 1,1,\n\n"])
@pytest.mark.parametrize("first", [True, False])
def test_a_lattice_with_no_path_counts_as_deletions(tmp_path, empty, first):
    path = put(tmp_path / "lat", empty + COMPACT if first else COMPACT + empty)
    assert rescorer.score(path, ref={"u": "a c", "v": "a b"}).wer == 50


def test_nbest_entries_are_distinct_strings(tmp_path, cli):
    text = "u\n0 1 a 1,0,\n0 2 <eps> 2,0,\n2 1 a 0,0,\n0 1 b 3,0,\n1\n"
    assert cli("score", put(tmp_path / "lat", text), "--nbest", 5).out == "u-1 a\nu-2 b\n"


def test_an_id_that_the_table_lacks_is_named(tmp_path):
    with pytest.raises(RescorerError, match=r"utterance u: the word id 41 is not in .*words\.txt"):
        read(put(tmp_path / "lat", COMPACT.replace("1 2 3", "1 2 41")))


def test_models_are_matched_by_word(tmp_path):
    arpa = "\\data\\\nngram 1=5\n\\1-grams:\n-99 <s>\n-1 </s>\n-3 a\n-0.1 b\n-1 c\n\\end\\\n"
    other = put(tmp_path / "lang" / "words.txt", "<eps> 0\nb 1\nc 2\na 3\n#0 4\n<s> 5\n</s> 6\n")
    rescorer.convert(put(tmp_path / "lm.arpa", arpa), "lang/G.fst", words=other)
    result = rescorer.rescore(put(tmp_path / "lat", COMPACT), lm="lang/G.fst", old_lm="graph")
    assert result.hypotheses == {"u": "b c"}


def test_a_cut_or_a_huge_count_names_the_utterance_and_the_byte(tmp_path):
    whole = binary(b"compactlattice44")
    for content in (
        whole[:-9],
        whole.replace(struct.pack("<qq", 3, 0), struct.pack("<qq", 1 << 40, 0)),
    ):
        with pytest.raises(RescorerError, match=r"utterance u, byte \d+"):
            rescorer.convert(put(tmp_path / "lat", content), "out.ark")
        assert not (tmp_path / "out.ark").exists()


def test_an_expansion_that_explodes_is_pruned_and_flagged(tmp_path, monkeypatch):
    words = [f"w{i}" for i in range(20)]
    arcs = "".join(
        f"{s} {s + 1} {w} 0,{(s * 7 + i * 3) % 11},\n"
        for s in range(50)
        for i, w in enumerate(words)
    )
    text = "".join(
        " ".join(words[(i * j * j + i // 20 * j + j) % 20] for j in range(30)) + "\n"
        for i in range(400)
    )
    rescorer.train(put(tmp_path / "text", text), order=5, output="lm.arpa")
    monkeypatch.setenv("RESCORER_MAX_EXPANDED_ARCS", "20000")
    result = rescorer.rescore(put(tmp_path / "lat", f"u\n{arcs}50\n"), lm="lm.arpa", old_lm="graph")
    assert result.approximate == ["u"] and len(result.hypotheses["u"].split()) == 50
