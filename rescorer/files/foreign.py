"""Kinds of file that are often given by mistake."""

_AUDIO = (b"RIFF", b"fLaC", b"OggS", b"ID3", b"NIST_1A")


def describe_foreign(head: bytes) -> tuple[str, str] | None:
    """What a file that starts so is, and what to do instead."""
    if head.startswith((b"PK\3\4", b"\xd0\xcf\x11\xe0\xa1\xb1")):
        kind = "a spreadsheet, a word processor's file or a zip archive"
        return kind, "Save it as CSV or as plain text, or unpack it"
    if head.startswith((b"%PDF-1", b"%PDF-2", b"{\\rtf")):
        return "a formatted document", "Save it as plain text"
    if head.startswith(_AUDIO) and b"\0" in head:
        return "audio", "Run a recogniser on it, and give its lattices or N-best lists"
    if head[257:265] in (b"ustar\x0000", b"ustar  \0"):
        return "a tar archive", "Unpack it first"
    if head.startswith(b"version https://git-lfs"):
        return "a pointer of Git LFS, not the file itself", "Run `git lfs pull`"
    if b"(NODEID WORD STARTFRAME" in head[:4096]:
        remedy = "Have it write SLF, with `write_htk` or `-outlatfmt htk`"
        return "a lattice in Sphinx's own format", remedy
    return None
