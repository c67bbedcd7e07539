"""Stores a recogniser's posteriors, in a form that NumPy and our readers take."""

import io
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np

from rescorer.files.output import open_output
from rescorer.formats.folders import open_records
from rescorer.support.arguments import PathLike
from rescorer.support.arrays import Array

FORMAT_NAMES = ("npz", "npy")


def _as_npy(values: Array) -> bytes:
    np.save(stream := io.BytesIO(), values)
    return stream.getvalue()


@contextmanager
def open_arrays(location: PathLike, name: str) -> Iterator[Callable[[str, Array], None]]:
    """One `npz` file, or a folder with an `npy` file for each utterance."""
    if name == "npy":
        with open_records(location, ".npy", "Give a folder, or a name that ends in .npz") as write:
            yield lambda key, values: write(key, _as_npy(values))
        return
    with open_output(location) as stream, zipfile.ZipFile(stream, "w") as archive:
        # With no date, the same posteriors give the same bytes.
        yield lambda key, values: archive.writestr(zipfile.ZipInfo(f"{key}.npy"), _as_npy(values))
