"""PDF and Word files, through the libraries of the extra `documents`."""

import logging
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from io import BytesIO

from rescorer.files.input import Input
from rescorer.files.output import suffix_of
from rescorer.support import limits
from rescorer.support.errors import RescorerError, import_extra, with_flags
from rescorer.text.markup import unhyphenated

_ALWAYS_UNPACKED = 1 << 26  # bytes


def is_pdf(file: Input) -> bool:
    return file.head().startswith(b"%PDF-")


def is_docx(file: Input) -> bool:
    head = file.head()
    return head.startswith(b"PK\3\4") and (b"word/" in head or suffix_of(file.name) == ".docx")


@contextmanager
def _opened(file: Input, module: str, kind: str) -> Iterator[BytesIO]:
    try:
        import_extra(module, "documents")
    except RescorerError as error:
        cause, _, remedy = with_flags(error).rpartition("). ")
        raise file.error(None, f"it is {kind}. {cause})", remedy) from None
    data = BytesIO(file.read())
    try:
        yield data
    except RescorerError:
        raise
    except Exception as error:  # the libraries raise all kinds on a damaged file
        cause = f"it cannot be read as {kind} ({error!r:.100})"
        raise file.error(None, cause, "Save it again with no password, or as plain text") from None


def pdf_lines(file: Input) -> list[str]:
    """As they are printed, so a sentence may run over several."""
    with _opened(file, "pypdf", "a PDF") as data:
        import pypdf

        logging.getLogger("pypdf").setLevel(logging.CRITICAL)  # it tells of each flaw that it mends
        pages = [page.extract_text().strip() for page in pypdf.PdfReader(data).pages]
    if not any(pages):
        cause = "this PDF has no text, as a scan has none"
        raise file.error(None, cause, "Run character recognition on it first")
    return unhyphenated("\n".join(pages)).splitlines()


def docx_lines(file: Input) -> list[str]:
    """A line for each paragraph, those in tables too."""
    with _opened(file, "docx", "a Word file") as data:
        import docx

        size = sum(member.file_size for member in zipfile.ZipFile(data).infolist())
        if size > max(_ALWAYS_UNPACKED, limits.INFLATION.value * len(data.getvalue())):
            raise file.error(None, "it inflates too many times over", limits.INFLATION.remedy)
        return [paragraph.text for paragraph in docx.Document(data).element.body.xpath(".//w:p")]
