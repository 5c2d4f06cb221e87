"""The part of a report that says which recording was analysed, and how it was read."""

from collections.abc import Mapping, Sequence
from typing import Any

from ..reports.report import Section
from ..reports.table import Cell, Heading, Table
from .inspection import Inspection

_SETTINGS = {
    "channel": "channel of x",
    "xi_channel": "channel of ξ",
    "time_unit": "seconds per time unit",
    "volts_per_radian": "volts per radian of x",
    "volts_per_xi": "volts per unit of ξ",
    "sample_interval": "sample interval in the file",
    "run": "run within the file",
    "skip": "time units left out at the start",
    "start_time": "time of the first sample, in time units",
    "segment": "samples in each segment of the spectra",
    "reset_time": "seconds that a reset takes, if given",
    "unwrapped": "taken as already unwrapped",
}
_VARIABLES = {
    "name": "variable",
    "volts_per_unit": "volts per unit",
    "period": "period, if an angle",
}


def recording_section(
    source: Inspection, settings: Mapping[str, Any], equations: Sequence[str] = ()
) -> Section:
    tables = {"channels": source.table()}
    if "variables" in settings:
        title = "The channel and the scale of each variable"
        tables["variables"] = Table.of(settings["variables"], title, _VARIABLES)
    rows: list[list[Cell]] = [[key, settings[key]] for key in settings if key != "variables"]
    tables["settings"] = Table(
        ["setting", "value"],
        rows,
        "The settings that were used",
        {"setting": Heading("setting", words=_SETTINGS)},
    )
    return Section("The recording", [source.finding(), *equations], [], tables)
