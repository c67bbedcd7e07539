"""Wherever its input is cut into chunks, a text reader gives the same result."""

import gzip
import random
import unicodedata
from functools import partial

import pytest
from support.reading import put, read

from rescorer.files import charsets
from rescorer.files.input import Input
from rescorer.formats.base import FormatOptions
from rescorer.formats.corpus import read_corpus, read_word_list
from rescorer.formats.documents.detect import FORMATS as DOCUMENT_FORMATS
from rescorer.formats.glm import read_glm
from rescorer.formats.graphs import slf
from rescorer.formats.kaldi.tables import read_numbers
from rescorer.formats.models.arpa import read_arpa
from rescorer.formats.models.ngram_counts import read_counts
from rescorer.formats.phrase_list import read_phrase_list
from rescorer.formats.registry import all_formats, format_named
from rescorer.formats.segments import read_data_directory
from rescorer.formats.source import open_source
from rescorer.formats.symbols import read_symbols
from rescorer.formats.transcripts.detect import read_mapping, read_transcripts
from rescorer.support.errors import RescorerError

BINARY = {"fst", "PDF", "Word"}  # each is read whole
BINARY |= {"npy", "npz", "safetensors", "kaldi-matrix", "kaldi-matrix-scp"}  # see posteriors/
TEXT = "u1 café à 蜂\nu2\nu3 𠮷 b\n"


def kaldi_lattice(arcs):
    lines = (f"{i} {i + 1} {('café', '蜂', '𠮷')[i % 3]} {i}.5,2,7_8_9\n" for i in range(arcs))
    return "".join(lines) + f"{arcs} 1.25,0,\n\n"


# The archive's reader looks 8192 bytes ahead, so some lattices are longer than that.
LATTICES = {f"é{i}": kaldi_lattice(arcs) for i, arcs in enumerate((2, 400, 1, 150, 3, 330))}
ARCHIVE = "".join(f"{key} \n{text}" for key, text in LATTICES.items())
SLF = (
    "# note\nVERSION=1.0\nUTTERANCE=é{0}\nN=3 L=3\nI=0 t=0\nI=1 t=0.5\nI=2 t=1.25\n"
    "J=0 S=0 E=1 W=café a=-1{0}.5 l=-2\nJ=1 S=0 E=1 W=蜂 a=-3 l=-1\nJ=2 S=1 E=2 W=𠮷 a=-4 l=-1\n"
)

# By the format's name in the registry: a file's text, or the files of a folder.
UTTERANCES = {
    "kaldi": ARCHIVE,
    "kaldi-text": "u1\n0 1 5 café 1,2\n1 2 0 蜂\n2\n\nu2\n\nu3\n0 1 7 𠮷 3,4\n1",
    "kaldi-scp": {
        "scp": "é1 {folder}/one\né2 {folder}/two:2\n",
        "one": b"0 1 1 1,2,\n1\n",
        "two": b"u \n0 1 2 3,4,\n1 2 1 5,6,\n2\n",
    },
    "kaldi-dir": {"lat.1.gz": "u1\n0 1 café 1,2,\n1\n\n", "lat.2.gz": "u2\n0 1 蜂 3,4,\n1\n\n"},
    "kaldi-nbest": "u-1\n0 1 café 1,2,\n1\n\nu-2\n0 1 蜂 3,4,\n1\n\nv-1\n0 1 𠮷 5,6,\n1\n\n",
    "kaldi-linear": {
        "text": "u-1 café 蜂\nu-2 𠮷\nv-1 à\n",
        "ac_cost": "u-1 1.5\nu-2 2.5\nv-1 3.5\n",
        "lm_cost": "u-1 4.5\nu-2 5.5\nv-1 6.5\n",
    },
    "espnet": {
        "1best_recog/text": "u café 蜂\nv à\n",
        "1best_recog/score": "u tensor(-1.5)\nv tensor(-2.5)\n",
        "2best_recog/text": "u 𠮷\nv b\n",
        "2best_recog/score": "u tensor(-3.5)\nv tensor(-4.5)\n",
    },
    "slf": "".join(map(SLF.format, range(4))),
    "fst-text": "u1\n0 1 café 0.5\n1 2 蜂\n2\n \n\nu2\n\n"
    "u3 \n0 1 a 𠮷 1.5\n1 2.5\n\n\né\n0 1 à 1.5\n1\n",
    "k2": "k2.FsaVec: \nFsaVec[0]: 0 1 5 [ 1 2 ] -0.5\n1 2 -1 [ -1 ] 0\n2\n"
    "FsaVec[1]: FsaVec[2]: 0 1 6 [ 3 ] -1.5\n1 2 -1 [ -1 ] 0\n2\n"
    'properties_str = "Valid".\naux_labels: [ [ 1 2 ] [ -1 ] [ 3 ] [ -1 ] ]\nname: é\n',
    "plf": "((('café', -0.5, 1),('蜂', -1.5, 1),),)\n()\n(\n(('𠮷', -2.5, 1),),\n)\n",
    "jsonl": '{"id": "u1", "text": "café 蜂", "score": -1.5}\n'
    '{"id": "u1",\n "text": "𠮷", "score": -2.5}\n{"id": "u2", "text": "à", "score": -3.5}\n',
    "tsv": "id\ttext\tscore\nu1\tcafé 蜂\t-1.5\nu1\t𠮷\t-2.5\nu2\tà\t-3.5\n",
    "csv": 'id,text,score\nu1,"café,\n蜂",-1.5\nu1,"𠮷 ""b""",-2.5\nu2,à,-3.5\n',
    "recogs": "u1:\tref=['café', '蜂']\nu1:\thyp=['𠮷']\nu2:\tref=['à']\nu2:\thyp=[]\n",
    "nemo-beams": "café 蜂\t-1.5\n𠮷\t-2.5\nà b\t-3.5\n\t-4.5\n",
    "srilm": "NBestList1.0\n(-150) café 蜂\n(-250) 𠮷\n(-350) à\n",
    "moses": "0 ||| café 蜂 ||| LM0= -1 ||| -1.5\n0 ||| 𠮷 ||| LM0= -2 ||| -2.5\n",
    "mlf": '#!MLF!#\n"*/u1.rec"\n0 100 café -1\n100 200 蜂 -2\n.\n"*/u2.rec"\n0 300 𠮷 -3\n.\n',
    "ctm": ";; note\nr A 0.1 0.25 café 0.9\nr B 0.2 0.3 蜂 0.5\nr A * * <ALT_BEGIN>\n"
    "r A 0.5 0.1 𠮷\nr A * * <ALT>\nr A 0.5 0.1 à\nr A * * <ALT_END>\n",
    "stm": ";; note\nr A ann 0.5 2.0 <o> café { 蜂 / à }\nr B bob 1.0 3.0 𠮷\nr A ann 4.0 6.5 b\n",
    "trn": "café { 蜂 / à } (u_1)\n(u_2)\n𠮷 b (u_3)\n",
    "text": TEXT,
    "text-dir": {"u1.txt": "café\nà 蜂\n", "u2.lab": "0 10 𠮷\n10 20 b\n"},
}
# By the name of the kind of document: a file's name and its text.
DOCUMENTS = {
    "plain": ("a.txt", "café à 蜂\nb c\n\n\n𠮷 b\n\nà\n"),
    "subtitles": (
        "a.srt",
        "1\n00:00:01,000 --> 00:00:02,000\n<i>Café</i>\nà 蜂.\n\n"
        "2\n00:00:04,000 --> 00:00:05,000\n𠮷 b.\n",
    ),
    "Markdown": ("a.md", "# Café\n\nà *蜂*\nb\n\n```\ncode\n```\n\n- 𠮷 c\n"),
    "HTML": (
        "a.html",
        "<html>\n<p>Café\n<b>蜂</b></p>\n<script>\nx\n</script>\n<p>𠮷 &amp; b</p>\n",
    ),
    "STM": ("a.stm", UTTERANCES["stm"]),
    "table": ("a.csv", 'id,text\nu1,"café,\n蜂"\nu2,𠮷 b\n'),
}


def described(lattice):
    times = lattice.state_times()
    columns = lattice.first_arc, lattice.target, lattice.acoustic, lattice.graph
    return (
        lattice.key, lattice.vocabulary.spell(lattice.word), times is None or times.tolist(),
        [column.tolist() for column in (*columns, *lattice.extras.values())],
        lattice.payload.alternatives, lattice.payload.ctm,
    )  # fmt: skip


def utterances(name, path, encoding):
    location = path / "scp" if name == "kaldi-scp" else path
    source = open_source([location], FormatOptions(encoding=encoding), name)
    source.expect({"u1": [], "u2": []} if name == "nemo-beams" else {})
    return list(map(described, source))


def transcripts(name, path, encoding):
    return format_named(name).read_transcripts(Input(path, encoding))


def sentences(path, encoding, ids=None):
    corpus = read_corpus([path], encoding, ids=ids)
    return corpus.vocabulary.spell(corpus.tokens), corpus.document.tolist()


def model(path, encoding):
    found = read_arpa(Input(path, encoding))
    return found.vocabulary.words, found.log_probs.tolist(), found.backoff.tolist()


def counts(path, encoding):
    found = read_counts([Input(path, encoding)], [1.0], 2)
    return found.vocabulary.words, found.trie.word.tolist(), found.count.tolist()


def numbers(path, encoding):
    table = read_numbers(path, FormatOptions(encoding=encoding))
    return {key: values.tolist() for key, values in table.items()}


# Each is a function of a path and an encoding, and its sample.
READERS = {
    **{name: (partial(utterances, name), text) for name, text in UTTERANCES.items()},
    **{
        f"{name} as references": (partial(transcripts, name), UTTERANCES[name])
        for name in ("mlf", "ctm", "stm", "trn")
    },
    "jsonl as references": (
        read_transcripts,
        '{"id": "u1", "text": "café 蜂"}\n{"id": "u2", "text": "𠮷"}\n',
    ),
    "csv as references": (read_transcripts, DOCUMENTS["table"][1]),
    "text as references": (read_transcripts, TEXT),
    **{f"{name} to learn from": (sentences, dict([file])) for name, file in DOCUMENTS.items()},
    "text with ids": (partial(sentences, ids=True), TEXT),
    "arpa": (
        model,
        "See \\data\\ below.\n\n\\data\\\nngram 1=4\n\nngram 2=3\nngram 3=1\n\n\\1-grams:\n"
        "-99 <s> -0.3\n-0.8 </s>\n-0.6 café -0.2\n-0.7 蜂\\ -0.1\n\n\\2-grams:\n"
        "-0.3 <s> café -0.1\n-0.4 café 蜂\\\n-0.5 蜂\\ </s>\n\\3-grams:\n-0.2 <s> café 蜂\\\n"
        "\n\\end\\\n",
    ),
    "counts": (counts, "café 3\n蜂\t2.5\n</s> 2\n\n<s> café 2\ncafé 蜂 2\n蜂 </s> 1\n"),
    "symbols": (lambda *file: read_symbols(*file).words, "<eps> 0\ncafé 1\n蜂\t3\n𠮷 2\n"),
    "word list": (read_word_list, "café\n蜂 3\n\n𠮷\n"),
    "phrases": (
        lambda *file: read_phrase_list(Input(*file), lambda word: False),
        "café 蜂\t2.5\n\n𠮷\nà b 3\n",
    ),
    "phrases in a table": (
        lambda *file: read_phrase_list(Input(*file), lambda word: False),
        "phrase,weight\ncafé 蜂,2.5\n𠮷,\nà 7,3\n",
    ),
    "glm": (
        lambda *file: read_glm(Input(*file)),
        ";; note\n* case_sensitive = 'F'\nCAFÉ => 蜂 / [ ] __ [ ]\n"
        ';; INPUT_DEPENDENT_APPLICATION = "hyp"\n[𠮷] => [{À / B}]\n',
    ),
    "mapping": (read_mapping, "u1 café\nu2 蜂\né 𠮷\n"),
    "numbers": (numbers, "é-1 1.5\né-2 [ 1 2\n 3 4 ]\n蜂 -2.5\n"),
    "segments": (
        lambda path, encoding: read_data_directory(path),
        {"segments": "u1 r 0 1.5\nu2 r 1.5 -1\n", "reco2file_and_channel": "r talk A\n"},
    ),
}  # fmt: skip

# Each is how a text is saved, and the encoding that must then be named.
SAVINGS = {
    "utf-8": (str.encode, None),
    "bom and crlf": (lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"), None),
    "cr": (lambda text: text.replace("\n", "\r").encode(), None),
    "nfd": (lambda text: unicodedata.normalize("NFD", text).encode(), None),
    "utf-16": (lambda text: text.replace("\n", "\r\n").encode("utf-16"), None),
    "utf-16 with no mark": (lambda text: text.encode("utf-16-be"), None),
    "utf-32 in gzip": (lambda text: gzip.compress(text.encode("utf-32")), None),
    "gb18030": (lambda text: text.encode("gb18030"), "gb18030"),
}


class Cutter:
    """Cuts all that `Input` hands out, and counts the pieces that the readers take."""

    def __init__(self, patch, seed):
        self.rng, self.patch, self.pieces = random.Random(seed), patch, 0
        for name in ("chunks", "chunks_from"):
            patch.setattr(Input, name, self._cutting(getattr(Input, name)))

    def _cutting(self, method):
        def cut(*arguments):
            data, at = b"".join(method(*arguments)), 0
            longest = max(len(data) // self.rng.choice((2, 10, 300)), 1)
            while at < len(data):
                size = self.rng.randint(1, longest)
                self.pieces += 1
                yield data[at : at + size]
                at += size

        return cut

    def run(self, read, *arguments):
        self.patch.setattr(slf, "_WINDOW_BYTES", self.rng.randint(1, 200))
        before, result = self.pieces, read(*arguments)
        assert self.pieces > before + 1, "the reader took no chunks"
        return result


def saved(folder, sample, save):
    if isinstance(sample, str):
        return put(folder / "sample", save(sample))
    for name, text in sample.items():
        is_fixed = isinstance(text, bytes)  # since offsets point into it
        put(folder / name, text if is_fixed else save(text.replace("{folder}", str(folder))))
    return folder


def test_every_format_has_a_sample():
    assert {kind.name for kind in all_formats(plugins=False) if kind.read} - BINARY == {*UTTERANCES}
    assert {kind.name for kind in DOCUMENT_FORMATS} - BINARY == {*DOCUMENTS} - {"plain", "table"}


@pytest.mark.parametrize("name", READERS)
def test_cuts_do_not_change_what_is_read(tmp_path, monkeypatch, name):
    read, sample = READERS[name]
    wanted = read(saved(tmp_path, sample, str.encode), None)
    assert wanted
    # With no encoding named, the bytes are kept, so the words are others.
    path = saved(tmp_path, sample, lambda text: text.encode("cp1252", "replace"))
    kept, cutter = read(path, None), Cutter(monkeypatch, name)
    for _ in range(4):
        assert cutter.run(read, path, None) == kept
    for saving, (save, encoding) in SAVINGS.items():
        path = saved(tmp_path, sample, save)
        for _ in range(4):
            assert cutter.run(read, path, encoding) == wanted, saving


def test_the_cuts_reach_a_reader_of_lines(tmp_path, monkeypatch):
    Cutter(monkeypatch, 0)
    for save, encoding in SAVINGS.values():
        chunks = list(Input(put(tmp_path / "x", save(TEXT * 9)), encoding).text_chunks())
        assert len(chunks) > 1 and b"".join(chunks).decode() == TEXT * 9


@pytest.mark.parametrize("saving", ["utf-8", "nfd", "crlf"])
def test_cuts_do_not_change_what_an_scp_points_at(tmp_path, monkeypatch, saving):
    save = SAVINGS[saving][0] if saving in SAVINGS else lambda t: t.replace("\n", "\r\n").encode()
    data, lines = b"", []
    for key, text in LATTICES.items():
        data += save(f"{key} ")
        lines.append(f"{key} {tmp_path / 'ark'}:{len(data)}\n")
        data += save(f"\n{text}")
    wanted = list(map(described, read(put(tmp_path / "ark", data)).values()))
    put(tmp_path / "scp", "".join(reversed(lines)))
    cutter = Cutter(monkeypatch, saving)
    for _ in range(8):
        assert cutter.run(utterances, "kaldi-scp", tmp_path, None) == wanted[::-1]


@pytest.mark.parametrize(("name", "sound", "damaged"), [
    ("kaldi", "299 300 𠮷 299.5", "299 300 𠮷 x"),
    ("slf", "a=-12.5", "a=x"),
    ("fst-text", "0 1 à", "0 x à"),
    ("k2", "0 1 6 [ 3 ] -1.5", "0 1 6 [ 3 ] x"),
    ("plf", "-2.5", "x"),
    ("ctm", "0.5 0.1 à", "0.5 à"),
])  # fmt: skip
def test_cuts_do_not_move_an_error(tmp_path, monkeypatch, name, sound, damaged):
    def message():
        with pytest.raises(RescorerError, match=r"line \d+") as caught:
            utterances(name, tmp_path / "x", None)
        return str(caught.value)

    put(tmp_path / "x", UTTERANCES[name].replace(sound, damaged))
    wanted, cutter = message(), Cutter(monkeypatch, name)
    for _ in range(20):
        assert cutter.run(message) == wanted


NFD = "cafe\u0301 蜂王 𠮷\n" * 9
NFC = unicodedata.normalize("NFC", NFD).encode()
GBK = "途\n我们\n途\n"  # the bytes of 途 are also UTF-8, for a character that NFC replaces


@pytest.mark.parametrize(("data", "encoding", "wanted"), [
    (GBK.encode("gbk"), "gbk", GBK.encode()),
    (GBK.encode("gbk"), None, GBK.encode("gbk")),
    (b"a\n" * 200 + GBK.encode("gbk"), "gbk", b"a\n" * 200 + GBK.encode()),
    ((NFD * 2).encode() + b"\xe9\n", "latin-1", NFC * 2 + "é\n".encode()),
    (b"\xe9\n" + NFD.encode(), None, b"\xe9\n" + NFC),
    (NFD.encode() * 2 + b"\xe9\n" + NFD.encode(), None, NFC * 2 + b"\xe9\n" + NFC),
    (b"\xef\xbb\xbf\xe9\n" * 2, None, b"\xe9\n" * 2),
], ids=range(7))  # fmt: skip
def test_cuts_do_not_decide_the_encoding(tmp_path, monkeypatch, data, encoding, wanted):
    monkeypatch.setattr(charsets, "EVIDENCE_BYTES", 200)  # so that some samples go on past it
    file = Input(put(tmp_path / "x", data), encoding)
    assert file.text() == wanted
    cutter = Cutter(monkeypatch, 0)
    for _ in range(20):
        assert cutter.run(file.text) == wanted
