"""Kinds of file that are often given by mistake."""

import re

_AUDIO = (b"RIFF", b"fLaC", b"OggS", b"ID3", b"NIST_1A")


def _first_member(head: bytes) -> bytes:
    """The name of the first file in a zip archive."""
    length = int.from_bytes(head[26:28], "little")
    return head[30 : 30 + length] if head.startswith(b"PK\3\4") else b""


def arrays_format(head: bytes) -> str | None:
    """The format of a file of arrays that starts so."""
    if head.startswith(b"\x93NUMPY"):
        return "npy"
    if _first_member(head).endswith(b".npy") or head.startswith(b"PK\5\6"):
        return "npz"
    return "safetensors" if head[4:9] == b"\0\0\0\0{" and head[9:10] in b'"} \n' else None


def is_audio(head: bytes) -> bool:
    is_bare_mp3 = head[:2] in (b"\xff\xfb", b"\xff\xf3", b"\xff\xe3")
    return (head.startswith(_AUDIO) or is_bare_mp3 or head[4:8] == b"ftyp") and b"\0" in head


def describe_foreign(head: bytes) -> tuple[str, str] | None:
    """What a file that starts so is, and what to do instead."""
    if arrays_format(head):
        return "arrays of numbers", "Give posteriors as the input, with their labels as --tokens"
    if _first_member(head).endswith(b".pkl") or (
        head[:1] == b"\x80" and re.match(rb"[\2\3][]}(c\x8a]|[\4\5]\x95", head[1:3])
    ):
        kind = "a pickle, which is never loaded, since that could run any code"
        return kind, "If it holds posteriors, save them with numpy.savez, by utterance id"
    if head.startswith(b"\x89HDF"):
        return "an HDF5 file", "If it holds posteriors, save them with numpy.savez, by utterance id"
    if head.startswith((b"PK\3\4", b"\xd0\xcf\x11\xe0\xa1\xb1")):
        kind = "a spreadsheet, a word processor's file or a zip archive"
        return kind, "Save it as CSV or as plain text, or unpack it"
    if head.startswith((b"%PDF-1", b"%PDF-2", b"{\\rtf")):
        return "a formatted document", "Save it as plain text"
    if is_audio(head):
        return "audio", "Give it as the input, with --recognizer, such as openai/whisper-base"
    if head[257:265] in (b"ustar\x0000", b"ustar  \0"):
        return "a tar archive", "Unpack it first"
    if head.startswith(b"version https://git-lfs"):
        return "a pointer of Git LFS, not the file itself", "Run `git lfs pull`"
    if b"(NODEID WORD STARTFRAME" in head[:4096]:
        remedy = "Have it write SLF, with `write_htk` or `-outlatfmt htk`"
        return "a lattice in Sphinx's own format", remedy
    return None
