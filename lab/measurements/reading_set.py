"""What every result that holds several readings shares, however they were taken."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING

from ...circuit.checks import unknown_name
from ..reports.report import Picture, Section
from ..reports.results import Result
from ..reports.table import VALUE_WITH_ERROR, Table
from .readings import Reading

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_NUMBERS_IN_FINDING = 4
_MOST_PANELS = 9
_SPREAD = "The spread of a set of times is their standard deviation divided by their mean."
_MEANINGS = {
    "drift": "The drift is the mean velocity.",
    "diffusion": "The diffusion is half the rate at which the variance grows.",
    "passage": "passage(x, a, b) is the mean time that x takes from a until it first reaches b.",
    "interval": "interval(x, a, b) is the mean time of a round trip from b to a and back.",
    "amplitude": "The amplitude is A in the mean response A cos(Ωt − φ).",
    "lag": "The lag is φ in the mean response A cos(Ωt − φ), in radians.",
    "snr": "snr is the power of the response at Ω, divided by the noise's spectral density there.",
    **dict.fromkeys(("passage_spread", "interval_spread"), _SPREAD),
    **dict.fromkeys(("passage_times", "interval_times"), _SPREAD),
}


@dataclass(frozen=True, repr=False)
class ReadingSet(Result):
    """Readings by name or by position."""

    readings: tuple[Reading, ...]

    def __len__(self) -> int:
        return len(self.readings)

    def __iter__(self) -> Iterator[Reading]:
        return iter(self.readings)

    def __getitem__(self, key: int | str) -> Reading:
        if not isinstance(key, str):
            return self.readings[key]
        for reading in self.readings:
            if "".join(reading.name.split()) == "".join(key.split()):
                return reading
        raise KeyError(str(unknown_name("observable", key, [each.name for each in self])))

    def table(self) -> Table:
        """Return a row for each number. A curve's points are in its own reading's `table()`."""
        rows = [list(row.values()) for reading in self for row in reading.rows()]
        return Table(["observable", "value", "stderr"], rows, headings=VALUE_WITH_ERROR)


def summary_of(found: ReadingSet) -> str:
    shown = [str(each) for each in found if each.numbers()] or [*map(str, found)]
    if len(shown) > _NUMBERS_IN_FINDING:
        shown[_NUMBERS_IN_FINDING:] = [f"and {len(shown) - _NUMBERS_IN_FINDING} more"]
    return "; ".join(shown)


def number_tables(found: ReadingSet) -> dict[str, Table]:
    table = replace(found.table(), note=meanings(each.name for each in found))
    return {"observables": table} if len(table) else {}


def meanings(observables: Iterable[str]) -> str:
    """A sentence for each kind among them whose name does not say what it is."""
    kinds = dict.fromkeys(name.partition("(")[0].strip() for name in observables)
    return " ".join(dict.fromkeys(_MEANINGS[kind] for kind in kinds if kind in _MEANINGS))


def curves_of(found: ReadingSet) -> dict[str, Reading]:
    return {f"curve{k}": each for k, each in enumerate(found, start=1) if each.is_curve}


def curve_pictures(found: ReadingSet) -> list[Picture]:
    curves = curves_of(found).items()
    return [Picture(name, partial(draw_readings, [each]), each.caption()) for name, each in curves]


def curve_sections(found: ReadingSet) -> list[Section]:
    tables = {name: each.table() for name, each in curves_of(found).items()}
    return [Section("Curves as numbers", tables=tables, folded=True)] if tables else []


def draw_readings(readings: Sequence[Reading], figure: "Figure") -> None:
    """The first few, each in a panel of its own."""
    shown = readings[:_MOST_PANELS]
    columns = math.ceil(math.sqrt(len(shown)))
    for index, reading in enumerate(shown, start=1):
        reading.draw(figure.add_subplot(math.ceil(len(shown) / columns), columns, index))
