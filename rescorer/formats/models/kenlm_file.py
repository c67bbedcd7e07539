"""Opens KenLM's binary files, and finds the words of a model that KenLM has loaded."""

import mmap
import os
from itertools import dropwhile, islice, takewhile
from typing import Any

from rescorer.files.input import Input
from rescorer.lm.kenlm_model import KenlmModel
from rescorer.support.errors import RescorerError, import_extra
from rescorer.text.vocabulary import decode, split_words

KENLM_MAGIC = b"mmap lm "


def read_kenlm(file: Input) -> KenlmModel:
    kenlm = import_extra("kenlm", "kenlm")
    if not file.is_file or not _is_binary(file.location):
        cause = "KenLM can open its binary only as a plain file"
        raise file.error(None, cause, "Decompress it, and give its name")
    try:
        return wrap_kenlm(kenlm.Model(os.fsencode(file.location)))
    except (OSError, UnicodeError) as error:
        cause = f"KenLM cannot open it ({' '.join(str(error).split())})"
        raise file.error(None, cause, "Build it again, or give the ARPA file") from None


def wrap_kenlm(model: Any) -> KenlmModel:
    path = os.fsdecode(model.path)
    try:
        words = _words_of_binary(path) if _is_binary(path) else _words_of_arpa(path)
    except (OSError, RescorerError):  # the file is gone since it was loaded
        words = []
    return KenlmModel(model, words if "</s>" in words else None)


def _is_binary(path: str) -> bool:
    with open(path, "rb") as stream:
        return stream.read(len(KENLM_MAGIC)) == KENLM_MAGIC


def _words_of_binary(path: str) -> list[str]:
    """The file ends with its words, `<unk>` first, unless it was built without them."""
    with open(path, "rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        end = len(data)
        while (start := data.rfind(b"<unk>\0", 0, end)) >= 0:
            if data.find(b"\0</s>\0", start) >= 0 and data.find(b"\0<s>\0", start) >= 0:
                return decode(data[start:]).split("\0")[:-1]
            end = start  # that was only the end of another word
    return []


def _words_of_arpa(path: str) -> list[str]:
    lines = (line for _, line in Input(path, commands=False).lines())
    unigrams = islice(dropwhile(lambda line: line != "\\1-grams:", lines), 1, None)
    rows = map(split_words, takewhile(lambda line: not line.startswith("\\"), unigrams))
    return [row[1] for row in rows if len(row) > 1]
