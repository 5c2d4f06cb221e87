"""Rigol's CSV exports.

    X,CH1,Start,Increment,          X,CH1,              CH1V,t0 = -1e-3,tInc = 1e-6,
    Sequence,Volt,-1e-3,1e-6        Second,Volt,        0.12,,
    0,0.12,                         -1e-3,0.12,

The first has an index where the time would be, and the last has neither.
"""

import re

from ..errors import RecordingError
from .cells import cell_at, is_number, to_number
from .headings import Headings
from .layout import Layout
from .sheet import Interval
from .units import folded


def headings(layout: Layout) -> Headings | None:
    rows = [line.cells for line in layout.above[-2:]]
    if rows and any(re.match(r"tinc\s*=", folded(cell)) for cell in rows[-1]):
        names = [re.sub(r"(?i)^(ch\d)(m?[va])$", r"\1 (\2)", cell) for cell in rows[-1]]
        return Headings(
            format="Rigol", names=[name for name in names if "=" not in name], time_unit="s"
        )
    if len(rows) < 2 or folded(cell_at(rows[0], 0)) != "x":
        return None
    names, units = rows
    keys = [folded(name) for name in names]
    if "increment" not in keys:
        is_timed = folded(cell_at(units, 0)) == "second"
        return Headings(format="Rigol", names=names, units=units) if is_timed else None
    increment = cell_at(units, keys.index("increment"))
    if not is_number(increment) or not 0 < to_number(increment) < float("inf"):
        raise RecordingError(
            f"{layout.file.path}, line {layout.above[-1].number}: the Increment must be a "
            f"positive number, not {increment!r}."
        )
    end = min(keys.index(key) for key in ("start", "increment") if key in keys)
    is_timed = folded(units[0]) == "second"
    return Headings(
        format="Rigol",
        names=[("Time" if is_timed else "Sequence") * (0 in layout.columns), *names[1:end]],
        units=["s" * is_timed, *units[1:end]],
        interval=Interval(to_number(increment)),
    )
