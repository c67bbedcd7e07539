"""The roles of a table's columns, and the line that tells the user of them."""

from dataclasses import dataclass, field

from rescorer.formats.base import FormatOptions
from rescorer.formats.columns import ROLES
from rescorer.formats.tables.names import is_index
from rescorer.formats.tables.table import Column, Table
from rescorer.support.errors import log


@dataclass(eq=False)
class Roles:
    """A role that is here with None has no column, and gets none from the evidence."""

    table: Table
    options: FormatOptions
    columns: dict[str, Column | None] = field(default_factory=dict)
    given: set[str] = field(default_factory=set)  # by the user or the tool, so beyond doubt
    is_paired: bool = False  # whether the file is both the input and the references
    is_one_recording: bool = False
    notes: list[str] = field(default_factory=list)

    def __getitem__(self, role: str) -> Column | None:
        return self.columns.get(role)

    @property
    def free(self) -> list[Column]:
        taken = list(self.columns.values())
        return [column for column in self.table.columns if column not in taken]

    def warn(self, message: str) -> None:
        if self.options.columns.is_new(self.table.name, message):
            log.warning("%s: %s", self.table.name, message)

    def say(self) -> None:
        """Prints the choice, in a line."""
        if self.table.form == "memory":
            return
        chosen = [
            f"{role}={c.full_name or '(no name)'}"
            for role in ROLES
            if (c := self[role]) is not None
        ]
        tool = self.table.conventions.tool
        line = f"{tool + ', with' if tool else 'columns'} {', '.join(chosen) or 'no words'}."
        unused = [c for c in self.free if c.has_phrases or (c.is_numeric and c in self.table.inner)]
        unused = [column for column in unused if not is_index(column.name)]
        if unused and not self.table.conventions.is_ranked:
            line += f" Not used: {', '.join(column.full_name[:40] for column in unused[:12])}."
        line = " ".join([line, *self.notes])
        if self.options.columns.is_new(self.table.name, line):
            log.info("%s: %s", self.table.name, line)
