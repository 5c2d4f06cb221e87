"""How far a board's numbers sit from those of its equations, as a result states it."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ...analysis import Estimate
from ...analysis.caveats import Caveat
from ..reports.report import Section
from ..reports.table import Cell, Heading, Headings, Table

# The paper puts the accuracy of analogue methods at 2 to 3%.
TOLERABLE = 0.03
# In errors. A shift that is seen less clearly than this may be chance.
SIGNIFICANT = 3.5
SHIFTS_TITLE = "How far the board is from its equations"
_COLUMNS = ["quantity", "shift", "stderr", "share", "cause", "method"]
_HEADINGS: Headings = {
    "shift": Heading("systematic shift", "stderr"),
    "share": Heading("relative size", percent=True),
    "cause": "main cause",
    "method": Heading(
        "found against",
        words={"exact": "the exact solution", "twins": "a perfect board on the same noise"},
    ),
}
_EXPLANATION = (
    "Real parts and binary noise make a board differ slightly from the equations that it was built "
    "for. The systematic shift is the board's value less that of its equations, so subtract it to "
    "estimate the equations' own value. A longer run does not make it smaller."
)


class Shift(NamedTuple):
    """The board's value less the equations'. `scale` is the latter's size, or a floor near zero."""

    value: float
    stderr: float
    scale: float
    method: str
    cause: str | None = None

    @property
    def share(self) -> float:
        return self.value / self.scale if self.scale else math.nan

    @property
    def matters(self) -> bool:
        """Whether it is real, and beyond what a board may be off by."""
        return abs(self.value) > max(TOLERABLE * self.scale, SIGNIFICANT * self.stderr)

    def __str__(self) -> str:
        text = str(Estimate(self.value, self.stderr))
        if not (abs(self.share) < 10 and self.stderr < self.scale):
            return text
        return f"{text} ({self.share:+.1%} ± {self.stderr / self.scale:.1%})"


@dataclass(frozen=True)
class Shifts:
    """`numbers` has each number's `Shift` by name. `note` says why any are missing."""

    numbers: Mapping[str, Shift] = field(default_factory=dict)
    note: str = ""

    def __getitem__(self, name: str) -> Shift:
        return self.numbers[name]

    @property
    def conclusive(self) -> bool:
        """Whether they warn of the board, or clear it. If not, a rough forecast still stands."""
        shifts = self.numbers.values()
        small = (abs(each.value) + 2 * each.stderr <= TOLERABLE * each.scale for each in shifts)
        return any(each.matters for each in shifts) or (bool(shifts) and all(small))

    def sentence(self) -> str:
        """Of the first number, to follow a finding. It is empty if there is nothing to state."""
        for name, shift in self.numbers.items():
            cause = f", mainly through {shift.cause}" if shift.cause else ""
            return f" The board shifts {name} from its equations by {shift}{cause}."
        return ""

    def warnings(self) -> Iterator[Caveat]:
        for name, shift in self.numbers.items():
            if shift.matters:
                cause = f"The main cause is {shift.cause}."
                yield Caveat(
                    "board",
                    f"The board shifts {name} from its equations by {shift}, which is beyond "
                    f"{TOLERABLE:.0%}. {cause if shift.cause else 'A longer run may show why.'}",
                )

    def table(self) -> Table:
        rows: list[list[Cell]] = [
            [name, each.value, each.stderr, each.share, each.cause, each.method]
            for name, each in self.numbers.items()
        ]
        return Table(_COLUMNS, rows, headings=_HEADINGS)

    def values(self) -> dict[str, Any]:
        """The keys of a result's JSON."""
        return {"shifts": self.table().records(), "shifts_note": self.note or None}

    def cells(self, name: str, prefix: str = "") -> dict[str, Cell]:
        """One number's columns, in a table that has a row for each point."""
        shift = self.numbers.get(name)
        cells = (shift.value, shift.stderr, shift.cause) if shift else (None, None, None)
        columns = ("shift", "shift_stderr", "shift_cause")
        return {prefix + column: cell for column, cell in zip(columns, cells, strict=True)}

    def sections(self) -> list[Section]:
        return shift_sections({"": self})


def shift_headings(name: str, prefix: str) -> Headings:
    """For the columns that `Shifts.cells` gives."""
    return {
        f"{prefix}shift": Heading(f"systematic shift of {name}", f"{prefix}shift_stderr"),
        f"{prefix}shift_cause": "its main cause",
    }


def shift_sections(points: Mapping[str, Shifts]) -> list[Section]:
    """For the report of any results, by their labels. A lone result has an empty label."""
    rows = [
        ({"point": label} if label else {}) | record
        for label, shifts in points.items()
        for record in shifts.table().records()
    ]
    text = [_EXPLANATION] * bool(rows)
    text += dict.fromkeys(shifts.note for shifts in points.values() if shifts.note)
    tables = {"shifts": Table.of(rows, headings=_HEADINGS)} if rows else {}
    return [Section(SHIFTS_TITLE, text, tables=tables)] * bool(text)
