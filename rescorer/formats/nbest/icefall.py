"""icefall's `recogs-*.txt`, which holds both sides."""

from rescorer.formats.base import LatticeFormat
from rescorer.formats.nbest.cells import list_reader
from rescorer.formats.tables.recogs import is_recogs, recogs_table

FORMATS = [
    LatticeFormat(
        "recogs", (), is_recogs, None, list_reader(recogs_table), has_columns=True, turn=40
    )
]
