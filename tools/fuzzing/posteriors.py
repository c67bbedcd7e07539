"""Sound files of posteriors and of their labels, and what to do with damaged ones."""

import io
import json
import struct
import zipfile
from collections.abc import Callable, Iterator
from pathlib import Path
from random import Random
from typing import Any

import numpy as np

from fuzzing import mutations
from fuzzing.uses import Workbench
from rescorer import BeamSearchDecoderCTC, SecondPass, adapt, build_ctcdecoder, train
from rescorer.files.input import Input
from rescorer.formats.base import FormatOptions
from rescorer.formats.posteriors.sets import lattice_of
from rescorer.formats.posteriors.tokens import read_tokens
from rescorer.lattice import Lattice
from rescorer.run.inputs import Reading

LABELS = ["<pad>", "|", "a", "b", "c"]
PIECES = ["<unk>", "<s>", "▁a", "b", "<0xC3>"]
_VOCABULARY = {label: number for number, label in enumerate(LABELS)}
_LOGITS = np.random.default_rng(0).normal(size=(7, 5)).astype(np.float32) * 3
_PROBS = np.exp(_LOGITS) / np.exp(_LOGITS).sum(1, keepdims=True)
_ARRAYS = {"u": _LOGITS, "v": _PROBS[:3].astype(np.float64), "w": np.log(_PROBS).astype(np.float16)}
_BINARY = (*mutations.BINARY, *mutations.TEXT)  # headers are text


def _npy(values: np.ndarray) -> bytes:
    np.save(stream := io.BytesIO(), values)
    return stream.getvalue()


def _npz(compression: int) -> bytes:
    """As `numpy.savez`, without the time of day."""
    with zipfile.ZipFile(stream := io.BytesIO(), "w") as archive:
        for key, values in _ARRAYS.items():
            archive.writestr(zipfile.ZipInfo(f"{key}.npy"), _npy(values), compression)
    return stream.getvalue()


def _safetensors() -> bytes:
    header, data = {"__metadata__": {"format": "pt"}}, b""
    narrow = (_LOGITS.view(np.uint32) >> 16).astype("<u2")
    for key, kind, values in (("u", "F32", _LOGITS), ("v", "BF16", narrow[None])):
        offsets = [len(data), len(data := data + values.tobytes())]
        header[key] = {"dtype": kind, "shape": values.shape, "data_offsets": offsets}
    text = json.dumps(header).encode()
    return struct.pack("<Q", len(text)) + text + data


def _matrices() -> list[bytes]:
    size = struct.pack("<ffii", -9, 18, 7, 5)
    plain = b"u \0BFM " + struct.pack("<bibi", 4, 7, 4, 5) + _LOGITS.tobytes()
    quartiles = struct.pack("<4H", 0, 20_000, 40_000, 65_535) * 5
    rows = "\n".join(" ".join(map(str, row)) for row in _LOGITS.round(2))
    return [
        plain + b"v NPY\2\0\1" + _npy(_PROBS),
        b"u \0BCM " + size + quartiles + bytes(range(0, 245, 7)),
        b"u \0BCM2 " + size + bytes(range(70)) + b"v \0BCM3 " + size + bytes(range(35)),
        f"u  [\n{rows} ]\nv [ ]\n".encode(),
    ]  # fmt: skip


def _sentencepiece() -> bytes:
    pieces = (b"\n%c%s\x15\0\0\0\0\x18\1" % (len(p), p) for p in map(str.encode, PIECES))
    return b"".join(b"\n%c%s" % (len(piece), piece) for piece in pieces) + b"\x12\2\x20\5"


_LABEL_FILES = [
    json.dumps(_VOCABULARY),
    json.dumps({"eng": _VOCABULARY}),
    json.dumps({"labels": ["", " ", "a", "b", "c"], "is_bpe": False}),
    json.dumps({
        "added_tokens": [{"id": 5, "content": "[CLS]"}],
        "model": {"vocab": [[piece, -1.5] for piece in ("[PAD]", "a", "##b", "Ġc", "d</w>")]},
    }),
    "<blk> 0\n  1\na 2\nb@@ 3\n[noise] 4\n#0 5\n",
    " \na\nb\nc\n",
    "| 9\na 7\n",
    "'<blank>' => 0\n' ' => 1\n'a' => 2\n================\n'starting_index' => 0\n",
    "".join(f"{piece}\t-{rank}.5\n" for rank, piece in enumerate(PIECES)),
]  # fmt: skip
_SEARCHES = [
    "|,a,b,c,',<unk>\na b\nab cab a\nc'a b\n",
    "▁,▁a,▁Ab,b,c.,▁a▁b,<0xC3>,<0xA9>,[noise]\na b\nAb abé\nab a\n",
    "天,气,好天,a,。\n天气 好\n好 天 a\n",
    "a@@,b@@,a,b\nab a\nb bab\n",
]
_MODEL_FOLDER = {
    "vocab.json": _VOCABULARY,
    "added_tokens.json": {"<s>": 5},
    "tokenizer_config.json": {
        "pad_token": {"content": "<pad>"}, "word_delimiter_token": "|",
        "added_tokens_decoder": {"6": {"content": "</s>"}},
    },
    "config.json": {
        "conv_stride": [5, 8, 8], "add_adapter": True, "adapter_stride": 2, "num_adapter_layers": 1
    },
    "preprocessor_config.json": {"sampling_rate": 16000},
}  # fmt: skip


def parsers(bench: Workbench) -> Iterator[tuple[Any, ...]]:
    """The fields of each `Target`."""

    def files(name: str, *contents: str | bytes) -> Callable[[], list[Path]]:
        return lambda: [bench.put(f"{name}.{i}", content) for i, content in enumerate(contents)]

    def script() -> list[Path]:
        binary, *_, text = files("pointed", *_matrices())()
        return files(
            "matrix-scp", f"u {binary}:2\nv {text}:2\nw {bench.put('w.npy', _npy(_PROBS))}\n"
        )()

    def model_folder() -> list[Path]:
        (bench.folder / "recogniser").mkdir(exist_ok=True)
        for name, content in _MODEL_FOLDER.items():
            bench.put(f"recogniser/{name}", json.dumps(content))
        return [bench.folder / "recogniser"]

    def reader(name: str) -> Callable[[Path, Random], None]:
        def use(path: Path, rng: Random) -> None:
            forced = name if rng.random() < 0.9 else None  # else the detectors have a look
            for item in Reading(input_format=forced, tokens=LABELS).open([path]):
                if isinstance(item, Lattice):
                    bench.use_lattice(item, rng)

        return use

    def labels(path: Path, rng: Random) -> None:
        tokens = read_tokens(path.absolute())
        width = min(len(tokens.names), 50) + rng.choice((0, 0, 1, -1))
        values = np.random.default_rng(rng.randrange(99)).normal(size=(60, max(width, 1)))
        lattice = lattice_of("u", values, "random", FormatOptions(tokens=tokens))
        bench.use_lattice(lattice, rng)
        assert lattice.payload.posteriors is not None
        found = lattice.payload.posteriors.labels
        again = lattice_of("u", values, "random", FormatOptions(tokens=read_tokens(found.names)))
        assert again.payload.posteriors and again.payload.posteriors.labels.texts == found.texts

    def search(path: Path, rng: Random) -> None:
        """The file holds labels, and then the text of a model."""
        first, *lines = Input(path).text().decode(errors="replace").split("\n")
        names, sentences = ["<blk>", *first.split(",")[:40]], [line.split() for line in lines]
        model: Any = train(sentences, order=rng.choice((1, 3)))
        if rng.random() < 0.3:
            phrases = {" ".join(words[:3]): rng.uniform(-9, 40) for words in sentences if words}
            model = adapt("boost", background=model, domain=phrases)
        # Now and then it is long enough for the lattice to be pruned on the way.
        shape = rng.choices((0, 1, 9, 60, 1500), (1, 2, 20, 20, 1))[0], len(names)
        values = np.random.default_rng(rng.randrange(99)).normal(size=shape) * rng.choice(
            (0, 2, 50)
        )
        second_pass = SecondPass(
            model, tokens=names, lmwt=rng.choice((0, 0.5, 30)), wip=rng.choice((-20, 0, 5)),
            oov_penalty=rng.choice((-30, 0, 1e6)), blank_penalty=rng.choice((None, -100, 100)),
            beam_width=rng.choice((1, 3, 50)), mbr=rng.random() < 0.5,
        )  # fmt: skip
        second_pass.decode(values, nbest=3)

    def decoder(path: Path, rng: Random) -> None:
        BeamSearchDecoderCTC.load_from_dir(path).decode_beams(_LOGITS, hotwords=["cab", "new"])

    def decoder_folder() -> list[Path]:
        build_ctcdecoder(LABELS, bench.model, ["a", "b"]).save_to_dir(bench.folder / "decoder")
        return [bench.folder / "decoder"]

    for name, seeds in (
        ("npy", files("npy", *map(_npy, (*_ARRAYS.values(), np.asfortranarray(_LOGITS))))),
        ("npz", files("npz", _npz(zipfile.ZIP_STORED), _npz(zipfile.ZIP_DEFLATED))),
        ("safetensors", files("safetensors", _safetensors())),
    ):
        yield name, seeds, reader(name), _BINARY
    yield "kaldi-matrix", files("matrix", *_matrices()), reader("kaldi-matrix"), ()
    yield "kaldi-matrix-scp", script, reader("kaldi-matrix-scp"), ()
    yield "labels", files("labels", *_LABEL_FILES, _sentencepiece()), labels, ()
    yield "model-folder", model_folder, labels, ()
    yield "ctc-search", files("search", *_SEARCHES), search, ()
    yield "decoder-folder", decoder_folder, decoder, ()
