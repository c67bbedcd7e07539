"""`--column`: what a user says of the columns of tables and JSON."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from rescorer.support.errors import RescorerError, type_error, usage_error

ROLES = ("id", "text", "ref", "score", "cost", "lm", "rank")

# What lists are read for: as lattices, whose extra scores a program may weigh later; for their
# first choice; or for their scores, to which a model's will be added.
Purpose = Literal["lattices", "choice", "scores"]
_MOST_REPEATS = 2  # of a message, for a dev and a test set


@dataclass(eq=False)
class Columns:
    """One run's files share it."""

    named: Mapping[str, str] = field(default_factory=dict)  # by role; "" says that there is none
    purpose: Purpose = "lattices"
    weighted: set[str] = field(default_factory=set)  # extra scores, which so have no other role
    paired: set[str] = field(default_factory=set)  # files that are both input and references
    used: set[str] = field(default_factory=set)  # the named roles that some file had
    unanswered: dict[str, RescorerError] = field(default_factory=dict)  # for if none does
    said: dict[str, set[str]] = field(default_factory=dict)  # each message's files

    @classmethod
    def of(cls, column: Mapping[str, str] | None, purpose: Purpose = "choice") -> "Columns":
        named = {} if column is None else column
        if not (isinstance(named, Mapping) and all(isinstance(n, str) for n in named.values())):
            raise type_error("column", column, "a dictionary from role to column name")
        for role, name in named.items():
            if role not in ROLES:
                roles = ", ".join(ROLES)
                raise usage_error(f"--column has no role {role!r}. Choose one of: {roles}.")
            if not name and role in ("text", "ref"):
                raise usage_error(f"--column {role}= names no column. Give its name after the =.")
        if named.get("score") and named.get("cost"):
            raise usage_error("--column names both a score and a cost. Give one of the two.")
        return cls(named, purpose)

    def is_new(self, name: str, message: str) -> bool:
        """A folder's files would repeat a message, and so would a second pass over one file."""
        files = self.said.setdefault(f"{os.path.dirname(name)} {message}", set())
        is_new = name not in files and len(files) < _MOST_REPEATS
        files.add(name)
        return is_new

    def refuse_unused(self) -> None:
        """Once every file has been opened."""
        for role, name in self.named.items():
            if name and role not in self.used:
                raise self.unanswered.get(role) or usage_error(
                    f"--column {role}={name} fits no table or JSON that was read. Check the name, "
                    "or leave it out."
                )
