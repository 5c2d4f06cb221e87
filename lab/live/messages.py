"""What passes between the bench and its page. All of it is plain JSON, with null for NaN.

THE OBJECT, `bench.Bench`. Every method may be called from any thread.

    Bench(setup=None, observe=(), *, seed=0, title="", skip=None), or Bench(settings)
    revision            a number that rises whenever `state()` changes
    state()             the STATE, at once
    frame()             a FRAME, in a few ms. The scope moves on by the time since the last.
    handle(request)     a REPLY. It blocks: tens of ms for a knob, seconds for a new system.
    schematic()         SVG text, in about a second. Each part's label has data-part="R7".
    download(kind)      a `Download`, for "experiment", "recording" or "report", or ParameterError
    idle(), wake()      stop and resume all work. A new bench is awake.
    close()             end its threads. It is also a context manager.

STATE

    revision, title, kind ("ratchet", "equations", "circuit" or "board"), engine, seed
    epoch       rises whenever the averages restart
    board       "nominal", "ideal", or null if there is no such choice
    compare     whether the other of those two runs beside it; can_compare
    running     false while the scope is paused
    span        the time across the scope; spans: the choices; time_units: "time units" or "s"
    knobs       [{name, label, value, low, high, log}]. A typed value may lie beyond low to high.
    choices     [{name, label, value, options}]: parameters that are text, set by "knob" too.
                options is null for free text, such as the potential.
    channels    [name]: what the ADC sees
    nodes       [name]: what may be probed; probes: those that are, at most 4
    xy          [name, name] of two channels or probes, or null
    analysed    {spectrum, density}: the channel that each shows
    observe     [text]: the observables
    equations   {text, parameters: {name: value}}: what to put in the box
    parts       [{name, kind, role, changed, chip, chips: [name],
                  parameters: [{key, setting, value, unit}]}]. value is text, such as "100 kΩ".
                Send setting (as in "R7.resistance") as the name of a "part" request. If chips is
                not empty, a "chip" request fits one of them.
    settings    {name: value}: the changes made to parts
    drawing     changes whenever `schematic()` would; null if there is no board
    examples    [{name, title}]; example: the one loaded, or null
    potential   {channel, x: [], v: [], period} for one variable, or null
    kept        {knob, meter, points: [{x, value, stderr, board}]}, or with a null knob
    command     the shell command that repeats the measurement

FRAME

    revision, epoch, running
    scope       {time: [], traces: [{name, unit, board, probe, values: []}],
                 resets: [time], clipped: [time]}. time runs from -span to 0, in at most 1000
                points. board is null for the main board's traces, else "ideal" or "nominal".
    xy          {x_name, y_name, x: [], y: []}, or null
    particle    {x, v} on the state's potential, or null
    meters      [{name, label, value, stderr, text, beside}]. value is null until the first batch.
                beside is null, or {board, value, stderr, text} of the other board.
    averaged    the model time behind the meters; rate: model time for each second
    spectrum    {name, x_label, y_label, x: [], y: [], stderr: [], theory: [] or null,
                 theory_label, log}, or null until there is one
    density     the same
    warnings    [{kind, text}]

REQUESTS are the classes below, as in {"type": "knob", "name": "gamma", "value": 9}. Any may have
an `id`. The REPLY is {id, ok: true}, or {id, ok: false, error: {message, line, column}}, where line
and column count from 1 in the text that was sent, or are null. A refusal changes nothing.
"""

import math
from typing import Annotated, Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict, Field, TypeAdapter, ValidationError

from ...circuit import ParameterError

MAX_PROBES = 4
MAX_METERS = 12

Name = Annotated[str, Field(min_length=1, max_length=100)]
Text = Annotated[str, Field(max_length=400)]
Number = Annotated[float, Field(allow_inf_nan=False)]


class Download(NamedTuple):
    name: str
    media_type: str
    data: bytes


class Fault(NamedTuple):
    """Why a request was refused, and where in its text if that is known."""

    message: str
    line: int | None = None
    column: int | None = None


class _Request(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, frozen=True)

    id: int | Name | None = None


class Knob(_Request):
    """Set a parameter, to a number or to text as it was typed."""

    type: Literal["knob"]
    name: Name
    value: Number | Text


class PartValue(_Request):
    """Change a part, as `--set` does. A value of null gives it back its designed value."""

    type: Literal["part"]
    name: Name
    value: Number | Text | None


class Chip(_Request):
    type: Literal["chip"]
    name: Name
    chip: Name


class Grade(_Request):
    type: Literal["board"]
    board: Literal["nominal", "ideal"]


class Compare(_Request):
    type: Literal["compare"]
    on: bool


class Running(_Request):
    """Run or pause the scope. The meters go on."""

    type: Literal["run"]
    on: bool


class TimeBase(_Request):
    type: Literal["timebase"]
    span: Annotated[Number, Field(gt=0)]


class Probes(_Request):
    type: Literal["probes"]
    nodes: Annotated[list[Name], Field(max_length=MAX_PROBES)]


class Axes(_Request):
    """Choose the two traces of the X-Y view."""

    type: Literal["xy"]
    x: Name
    y: Name


class Analyse(_Request):
    type: Literal["analyse"]
    spectrum: Name | None = None
    density: Name | None = None


class Observe(_Request):
    """Choose the observables. With none, they are the usual ones."""

    type: Literal["observe"]
    observe: Annotated[list[Text], Field(max_length=MAX_METERS)]


class Keep(_Request):
    """Keep a meter's reading against a knob: by default the first, and the one last turned."""

    type: Literal["keep"]
    knob: Name | None = None
    meter: Text | None = None


class Plain(_Request):
    """Forget the kept readings, restart the averages, or undo all changes to parts."""

    type: Literal["forget", "restart", "restore"]


class Example(_Request):
    type: Literal["example"]
    name: Name


class NewEquations(_Request):
    """One equation to a line. A line such as `D = 0.1` gives a parameter, which gets a knob."""

    type: Literal["equations"]
    text: Annotated[str, Field(max_length=4000)]


Request = (
    Knob
    | PartValue
    | Chip
    | Grade
    | Compare
    | Running
    | TimeBase
    | Probes
    | Axes
    | Analyse
    | Observe
    | Keep
    | Plain
    | Example
    | NewEquations
)
_READER: TypeAdapter[Request] = TypeAdapter(Annotated[Request, Field(discriminator="type")])


def read_request(message: object) -> Request:
    try:
        return _READER.validate_python(message)
    except ValidationError as error:
        first = error.errors()[0]
        place = " ".join(str(step)[:40] for step in first["loc"][:2]) or "request"
        raise ParameterError(f"cannot use this {place}: {first['msg'][:300]}") from None


def reply(request: object, fault: Fault | None = None) -> dict[str, Any]:
    """The REPLY to anything that was sent, however malformed."""
    given = request.get("id") if isinstance(request, dict) else None
    answer = {"id": given if isinstance(given, int | str) else None, "ok": fault is None}
    return answer | {"error": fault._asdict()} if fault else answer


def finite(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


def listed(values: NDArray[Any]) -> list[float | None]:
    """To six significant figures, which keeps a frame's text short."""
    known = np.isfinite(values)
    numbers = np.where(known, values, 0).astype(np.float64)
    decades = np.floor(np.log10(np.abs(numbers).clip(1e-290)))
    scale = 10.0 ** (5 - decades)
    rounded = np.round(numbers * scale) / scale
    found: list[float | None] = rounded.tolist()
    for index in np.flatnonzero(~known).tolist():
        found[index] = None
    return found
