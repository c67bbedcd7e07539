"""Names for results that are kept between runs."""

import hashlib

import numpy as np

from rescorer.support.version import __version__


def fingerprint(*things: object) -> str:
    """A digest of arrays and of values that `repr` shows in full."""
    digest = hashlib.sha256(__version__.encode())
    for thing in things:
        digest.update(
            np.ascontiguousarray(thing).data
            if isinstance(thing, np.ndarray)
            else ascii(thing).encode()
        )
        digest.update(b"\0")
    return digest.hexdigest()[:24]
