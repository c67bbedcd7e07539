"""Every text input gives the same result however it was saved."""

import bz2
import gzip
import io
import lzma
import sys
import unicodedata

import pytest
from support.reading import paths, put, read

import rescorer
from rescorer.files.input import Input
from rescorer.files.output import open_output
from rescorer.formats.corpus import read_corpus, read_word_list
from rescorer.formats.registry import all_formats
from rescorer.formats.symbols import read_symbols
from rescorer.formats.transcripts.detect import read_mapping, read_transcripts
from rescorer.support.errors import RescorerError


def utterances(path):
    return {key: paths(lattice) for key, lattice in read(path).items()}


def sentences(path):
    corpus = read_corpus([path])
    return corpus.vocabulary.spell(corpus.tokens)


def model(path):
    loaded = rescorer.load_model(path)
    return loaded.vocabulary.words, loaded.log_probs.tolist()


INPUTS = {
    "text": (read_transcripts, "u1 à é\nu2 b\n"),
    "trn": (read_transcripts, "à é (u1)\nb (u2)\n"),
    "mlf": (read_transcripts, '#!MLF!#\n"*/u1.lab"\n0 10 à\n10 20 é\n.\n'),
    "ctm": (utterances, "u1 1 0.0 0.5 à\nu1 1 0.5 0.5 é\n"),
    "utt2doc": (read_mapping, "u1 à\nu2 é\n"),
    "symbols": (lambda path: read_symbols(path).words, "<eps> 0\nà 1\né 2\n"),
    "words": (read_word_list, "à\né\n"),
    "corpus": (sentences, "à é\né b\n"),
    "arpa": (model, "\\data\\\nngram 1=3\n\\1-grams:\n-1 <s>\n-0.5 </s>\n-0.7 à\n\\end\\\n"),
    "kaldi": (utterances, "u1\n0 1 à 1,2,\n1 2 é 3,4,\n2\n\nu2\n0 1 é\n1\n"),
    "slf": (utterances, "VERSION=1.0\nN=2 L=1\nI=0\nI=1\nJ=0 S=0 E=1 W=à a=-1\n"),
    "fst": (utterances, "0 1 à 0.5\n1 2 é\n2\n"),
    "k2": (utterances, "0 1 1 0.5\n1 2 -1 0\n2\n"),
    "plf": (utterances, "((('à', -1, 1),),)\n((('é', -2, 1),),)\n"),
    "csv": (utterances, "id,text,score\nu1,à é,-1\nu1,é,-2\n"),
    "jsonl": (
        utterances,
        '{"id": "u1", "text": "à é", "score": -1}\n{"id": "u2", "text": "é", "score": 0}\n',
    ),
}
SPELLINGS = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "utf-16 with no mark": lambda text: text.encode("utf-16-be"),
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "tabs": lambda text: text.replace(" ", "\t"),
    "more spaces": lambda text: text.replace(" ", "  ").replace("\n", " \t\n"),
    "indented": lambda text: "".join("  " + line for line in text.splitlines(keepends=True)),
    "no last newline": lambda text: text.rstrip("\n"),
    "blank lines around": lambda text: f"\n \n{text}\n\n",
    "blank lines between": lambda text: text.replace("\n", "\n\n"),
    "nfd": lambda text: unicodedata.normalize("NFD", text),
    "gzip": lambda text: gzip.compress(text.encode()),
    "gzip of utf-16": lambda text: gzip.compress(text.encode("utf-16")),
    "bzip2": lambda text: bz2.compress(text.encode()),
    "xz": lambda text: lzma.compress(text.encode()),
}
# A blank line has a meaning in these.
MEANINGFUL = {("plf", "blank lines around"), ("plf", "blank lines between")}


@pytest.mark.parametrize("name", INPUTS)
def test_any_spelling_gives_the_same_result(tmp_path, name):
    load, text = INPUTS[name]
    expected = load(put(tmp_path / "u", text))
    for spelling, respell in SPELLINGS.items():
        if (name, spelling) not in MEANINGFUL:
            assert load(put(tmp_path / "u", respell(text))) == expected, spelling


def test_zstd_and_standard_input(tmp_path, monkeypatch):
    with open_output(tmp_path / "x.zst") as stream:
        stream.write(b"u1 a\n")
    data = (tmp_path / "x.zst").read_bytes()
    assert data.startswith(b"\x28\xb5\x2f\xfd")
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(data)))
    assert read_transcripts("-") == read_transcripts(put(tmp_path / "plain", data)) == {"u1": ["a"]}


def test_only_ascii_spaces_separate_words(tmp_path):
    words = ["a\u00a0b", "你\u3000好", "à", "x\u2028y", "x\x85y"]
    assert read_transcripts(put(tmp_path / "x", "u " + " ".join(words))) == {"u": words}
    assert sentences(put(tmp_path / "x", " ".join(words)))[1:-1] == words


@pytest.mark.parametrize(("encoding", "word"), [("latin-1", "là"), ("gbk", "你好")])
def test_legacy_encodings(tmp_path, cli, encoding, word):
    legacy = put(tmp_path / "legacy", f"u1 {word} b\n".encode(encoding))
    modern = put(tmp_path / "modern", f"u1 {word} b\n")
    assert (
        cli("score", legacy, "--ref", legacy, "--hyp", tmp_path / "out", "--json").json["wer"] == 0
    )
    assert (tmp_path / "out").read_bytes() == legacy.read_bytes()
    refused = cli("score", legacy, "--ref", modern)
    assert refused.status == 2 and "--encoding" in refused.err
    assert cli("score", legacy, "--ref", modern, "--encoding", encoding, "--json").json["wer"] == 0


def test_references_in_nfd_match_a_table_in_nfc(tmp_path):
    put(tmp_path / "words.txt", "<eps> 0\né 1\n")
    result = rescorer.score(
        put(tmp_path / "lat", "u\n0 1 1 0,0,\n1\n"), ref=put(tmp_path / "ref", "u e\u0301\n")
    )
    assert result.errors == 0


@pytest.mark.parametrize(
    ("load", "content", "message"),
    [
        (sentences, INPUTS["arpa"][1], "language model.*`lm`"),
        (sentences, "utt1 a b\nutt2 c\n", "utterance id.*`ref`"),
        (sentences, INPUTS["slf"][1], "slf"),
        (sentences, INPUTS["trn"][1] + "c (u3)\n", "trn"),
        (sentences, '{"id": "u1", "hypotheses": ["a b", "a c"]}\n', "jsonl"),
        (read_transcripts, INPUTS["arpa"][1], "language model"),
        (read_transcripts, INPUTS["slf"][1], "lattices"),
        (read_transcripts, INPUTS["kaldi"][1], "lattices"),
        (read_transcripts, b"PK\3\4\x14\0\0\0[Content_Types].xml", "spreadsheet"),
        (utterances, INPUTS["arpa"][1], "language model"),
        (utterances, b"RIFF\0\0\0\0WAVEfmt \0\0", "audio"),
        (model, "a b c\n", "not a language model"),
        (
            lambda path: rescorer.convert(path, path.with_suffix(".arpa")),
            b"mmap lm http://\0\0",
            "KenLM binary",
        ),
    ],
)
def test_a_file_of_the_wrong_kind_is_named(tmp_path, load, content, message):
    with pytest.raises(RescorerError, match=message):
        load(put(tmp_path / "x", content))


@pytest.mark.parametrize("text", [
    "It was late. (Very late.)\nName, text and words were all there, she said.\n",
    "1 The first chapter\n2 The second\n", "Title\n1 2 buckle my shoe\n3 4 knock at the door\n",
    "(a) first\n(b) second\n", "x = 3\nN=4 L=2\n", "{a thought}\n", "see a/b.c:12\nand so on\n",
])  # fmt: skip
def test_prose_is_no_format_of_a_recogniser(tmp_path, text):
    file = Input(put(tmp_path / "x", text))
    assert [kind.name for kind in all_formats() if kind.detect and kind.detect(file)] == ["text"]
