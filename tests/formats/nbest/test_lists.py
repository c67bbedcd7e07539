import json
import struct

import numpy as np
import pytest
from support.reading import near, only, paths, put, read

import rescorer
from rescorer.formats.lists import hypotheses_of
from rescorer.support.errors import RescorerError

LISTS = {"u1": near([("a b", 1.5, 0), ("a", 2.25, 0)]), "u2": near([("", 1200.5, 0)])}
CSV = "id,text,score\nu1,a b,-1.5\nu1,a,-2.25\nu2,,-1200.5\n"
ROWS = [("u1", "a b", -1.5), ("u1", "a", -2.25), ("u2", "", -1200.5)]
NESTED = {
    "u1": [{"text": "a b", "score": -1.5}, {"text": "a", "score": -2.25}],
    "u2": [{"text": "", "score": -1200.5}],
}


def lines(records):
    return "".join(json.dumps(record) + "\n" for record in records)


def found(path, **options):
    return {key: paths(lattice) for key, lattice in read(path, **options).items()}


@pytest.mark.parametrize(
    "text",
    [
        CSV,
        CSV.replace(",", "\t"),
        CSV.replace(",", ", "),
        CSV.replace(",", ";").replace(".", ","),
        CSV.replace(",", "|"),
        "sep=;\n" + CSV.replace(",", ";"),
        "Results of 3 May,,\n,,\n" + CSV + ",,\n",
        CSV.replace("\n", ",,\n"),
        CSV.replace("id,text,score", "Utterance ID,Hypothesis,Score"),
        CSV.replace("score", "cost").replace("-", ""),
        CSV.replace("-1200.5", '"-1,200.5"')
        .replace("-1.5", "−1.5")
        .replace("-2.25", "tensor(-2.25)"),
        CSV.replace("a b", '"a\nb"'),
        CSV.replace(",", "\t").replace("a b", '"a\n\tb"'),
        CSV + "Total,,-1204.25\n",
        f"```csv\n{CSV}```\n",
        "// exported today\n" + json.dumps(NESTED),
        CSV.replace("u2,", "id,text,score\nu2,"),
        '"id"\t"text"\t"score"\n"u1"\t"a b"\t-1.5\n"u2"\t""\t-1200.5\n"u1"\t"a"\t-2.25\n',
        ",utt,score,hyp,note\n0,u1,-1.5,a b,x\n1,u1,-2.25,a,\n2,u2,-1200.5,,y\n",
        "id\tscore\ttext\nu1\t-1.5\ta b\nu1\t-2.25\ta\nu2\t-1200.5\n",
        lines({"id": k, "text": t, "score": s} for k, t, s in ROWS),
        lines({"utt_id": k, "hyps": v, "ref": "x"} for k, v in NESTED.items()),
        lines({"key": k, "nbest": [[h["text"], h["score"]] for h in v]} for k, v in NESTED.items()),
        lines(
            {"id": k, "hyps": [h["text"] for h in v], "scores": [h["score"] for h in v]}
            for k, v in NESTED.items()
        ),
        lines({"id": k, "words": t.split(), "cost": -s} for k, t, s in ROWS),
        json.dumps(NESTED, indent=2),
        json.dumps([{"id": k, "hypotheses": v} for k, v in NESTED.items()], indent=1),
        json.dumps(
            {
                k: {f"hyp_{i}": h for i, h in enumerate(v, 1)} | {"ref": "x"}
                for k, v in NESTED.items()
            }
        ),
        json.dumps(
            {
                "utts": {
                    k: {
                        "output": [
                            {"rec_text": h["text"] + "<eos>", "text": "x", "score": h["score"]}
                            for h in v
                        ]
                    }
                    for k, v in NESTED.items()
                }
            }
        ),
    ],
    ids=lambda text: text[:30],
)
def test_spellings_of_one_list(tmp_path, text):
    assert found(put(tmp_path / "list", text)) == LISTS


@pytest.mark.parametrize("delimiter", ",\t")
@pytest.mark.parametrize(
    "text", ["null", "nan", "NA", '"hello there', 'say "hi" now', "007", "'tis"]
)
def test_text_is_literal(tmp_path, delimiter, text):
    table = f"id,text,score\nu1,{text},-1\nu1,b,-2\n".replace(",", delimiter)
    assert paths(only(put(tmp_path / "list", table))) == sorted([(text, 1, 0), ("b", 2, 0)])


@pytest.mark.parametrize(("header", "row", "costs"), [
    ("am_score,lm_score", "-10,-2", "lm"), ("acoustic_cost,graph_cost", "10,2", "graph"),
    ("am,lm", "-10,-2", "lm"), ("acoustic,lm", "10,2", "lm"), ("score,lm_cost", "-10,2", "score"),
])  # fmt: skip
def test_two_costs(tmp_path, header, row, costs):
    lattice = only(put(tmp_path / "list", f"id,text,{header}\nu,a,{row}\n"))
    assert (paths(lattice), lattice.costs) == ([("a", 10, 2)], costs)


def test_ranks_order_a_list_and_other_numbers_are_extras(tmp_path):
    text = "id,rank,text,gpt_score,length\nu,2,b,-1,5\nu,1,a,-4,6\n"
    hypotheses = hypotheses_of(only(path := put(tmp_path / "list", text)))
    assert [(h.words, h.extras) for h in hypotheses] == [
        (["a"], {"gpt_score": 4, "length": 6}), (["b"], {"gpt_score": 1, "length": 5}),
    ]  # fmt: skip
    result = rescorer.score(path, ref={"u": "b"}, weight={"gpt_score": [0, 1]}, lmwt=0, wip=0)
    assert (result.errors, result.best.weights) == (0, {"gpt_score": 1})


@pytest.mark.parametrize(("text", "message"), [
    (CSV.replace("-2.25", "low"), "line 3: score is 'low'"),
    (CSV.replace("a b", "a, b"), "line 2: the row has 4 cells"),
    (CSV.replace("u2", ""), "line 4: the id is empty"),
    ("id,text,am\nu,a,-1\nu,b,2\n", "costs or scores"),
    ("id;text;score\nu;a;-1,234\nu;b;-1.234\n", "decimal"),
    ("u1\ta b\t-1\nu1\ta\t-2\n", "needs a header"),
    ('{"id": "u", "text": "a"}\n{"id": "v", "text": \n', "not JSON"),
    ('{"id": "u", "hyps": [3]}\n', "not a hypothesis"),
    ('{"id": "u", "hyps": ["a"]}\n' * 2, "occurs twice"),
    ('{"id": "u", "x": ' + "[" * 100000, "not JSON"),
], ids=range(10))  # fmt: skip
def test_faults_are_named(tmp_path, text, message):
    with pytest.raises(RescorerError, match=message):
        read(put(tmp_path / "list", text))


def test_a_formula_stays_text_in_a_spreadsheet(tmp_path):
    rescorer.convert(put(tmp_path / "text", "@u1 =1+1 a\n"), tmp_path / "out.csv")
    assert (tmp_path / "out.csv").read_text().splitlines()[1].startswith("'@u1,1,'=1+1 a,")
    assert found(tmp_path / "out.csv") == {"@u1": [("=1+1 a", 0, 0)]}


def test_espnet_lists_may_repeat_and_differ_in_length(tmp_path):
    job = tmp_path / "logdir" / "output.1"
    for rank, text, score in [
        (1, "u1 A B\nu2\n", "u1 tensor(-4.06)\nu2 tensor(-1., device='cuda:0')\n"),
        (2, "u1 A B\n", "u1 -5.5\n"),
        (10, "u1 NULL\n", "u1 tensor(-7.0000e+00, grad_fn=<AddBackward0>)\n"),
    ]:
        put(job / f"{rank}best_recog" / "text", text)
        put(job / f"{rank}best_recog" / "score", score)
    expected = {"u1": near([("A B", 4.06, 0), ("A B", 5.5, 0), ("NULL", 7, 0)]), "u2": [("", 1, 0)]}
    assert found(tmp_path) == found(job) == expected


def test_espnet_counts(shared):
    result = rescorer.score(shared / "espnet" / "test_clean", oracle=True)
    assert (result.errors, result.oracle.errors, result.subsets["T+"].utterances) == (
        3376,
        2195,
        1585,
    )


WORDS = "<eps> 0\na 1\nb 2\n"
RANKED = {"u-7": near([("a b", 10, 2), ("b", 11, 1.5)])}


def binary_ints(key, *ids):
    return key + b" \0B" + b"".join(struct.pack("<bi", 4, n) for n in (len(ids), *ids))


@pytest.mark.parametrize(
    "tables",
    [
        {
            "words": "u-7-1 1 2\nu-7-2 2\n",
            "ac_cost": "u-7-1 10\nu-7-2 11\n",
            "lm_cost": "u-7-1 2\nu-7-2 1.5\n",
        },
        {
            "archives.1/words_text": "u-7-2 b\nu-7-1 a b\n",
            "archives.1/acwt": "u-7-1 10\nu-7-2 11\n",
            "archives.1/lmwt.withlm": "u-7-1 2\nu-7-2 1.5\n",
        },
        {
            "words.1": binary_ints(b"u-7-1", 1, 2) + binary_ints(b"u-7-2", 2),
            "ac_cost.1": b"u-7-1 \0B"
            + struct.pack("<bf", 4, 10)
            + b"u-7-2 \0B"
            + struct.pack("<bd", 8, 11),
            "lm_cost.1": "u-7-1 2\nu-7-2 1.5\n",
        },
    ],
)
def test_tables_of_nbest_to_linear(tmp_path, tables):
    for name, content in tables.items():
        put(tmp_path / "nbest" / name, content)
    assert found(tmp_path / "nbest", words=put(tmp_path / "w", WORDS)) == RANKED


def test_nbest_lattices_are_joined_only_on_evidence(tmp_path):
    def archive(first, second):
        frames = ["_".join("1" * n) for n in (first, second)]
        text = f"u-7-1\n0 1 a 2,10,{frames[0]}\n1 2 b\n2\n\nu-7-2\n0 1 b 1.5,11,{frames[1]}\n1\n\n"
        return put(tmp_path / "lat", text)

    assert found(archive(30, 30)) == found(archive(0, 0), known=["u-7"]) == RANKED
    assert found(archive(0, 0), input_format="kaldi-nbest") == RANKED
    assert list(read(archive(30, 31))) == list(read(archive(0, 0))) == ["u-7-1", "u-7-2"]
    assert list(read(archive(30, 30), known=["u-7-1"])) == ["u-7-1", "u-7-2"]


@pytest.mark.parametrize("form", ["ranked", "vector", "ark", "scp"])
def test_extra_scores_get_a_tuned_weight(tmp_path, cli, form):
    table = tmp_path / "extra"
    if form in ("ark", "scp"):
        vectors = {"u1": np.array([5, 1], np.float32), "u2": np.array([3.0])}
        pytest.importorskip("kaldiio").save_ark(str(table), vectors, scp=f"{table}.scp")
        table = f"ark:{table}" if form == "ark" else f"scp:{table}.scp"
    else:
        put(table, "u1-1 5\nu1-2 1\nu2-1 3\n" if form == "ranked" else "u1  [ 5 1 ]\nu2 [\n 3 ]\n")
    done = cli(
        "score",
        put(tmp_path / "list", CSV),
        "--ref",
        put(tmp_path / "ref", "u1 a\nu2\n"),
        "--json",
        "--scores",
        f"rnn={table}",
        "--weight",
        "rnn=0,0.1,0.2",
        "--lmwt",
        0,
        "--wip",
        0,
    )
    assert [point["errors"] for point in done.json["grid"]] == [1, 1, 0]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("u1-1 5\nu2-1 3\n", "u1 has 2 hypotheses, and there are 1 costs"),
        (b"u1 \0BFV \4\xff\xff\xff\x7f\0\0\0\0", "cannot be read"),
        (b"u1 \0BPKL.", "type is not known"),
    ],
)
def test_faults_in_extra_scores(tmp_path, content, message):
    pytest.importorskip("kaldiio")
    with pytest.raises(RescorerError, match=message):
        read(put(tmp_path / "list", CSV), scores={"x": put(tmp_path / "extra", content)})


def test_a_folder_of_json_files_with_no_ids(tmp_path):
    put(tmp_path / "u1.json", json.dumps({"alternatives": NESTED["u1"]}, indent=2))
    put(tmp_path / "u2.json", json.dumps(NESTED["u2"]))
    assert found(tmp_path) == LISTS


def test_the_baseline_of_end_to_end_lists_is_their_own_best(tmp_path):
    put(tmp_path / "1best_recog" / "text", "u a b c\n")
    put(tmp_path / "1best_recog" / "score", "u -1\n")
    put(tmp_path / "2best_recog" / "text", "u a\n")
    put(tmp_path / "2best_recog" / "score", "u -2\n")
    result = rescorer.rescore(
        tmp_path, lm=lambda history, word: 0.0, lmwt=1, wip=3, ref={"u": "a b c"}
    )
    assert (result.baseline.errors, result.errors) == (0, 2)
