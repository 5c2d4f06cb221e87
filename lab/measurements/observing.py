"""Observables as a user types them, such as `mean(x^2)` or `passage(x, -1, 1)`."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ...analysis.amplitude import Amplitude
from ...analysis.averages import Averages
from ...analysis.correlation import Correlation, LaggedProducts
from ...analysis.density import Occupancy, ProbabilityDensity, Span
from ...analysis.displacement import Displacement, FreeDiffusion, FreeDrift
from ...analysis.lag import Lag
from ...analysis.mean import Mean
from ...analysis.named import Named, NamedScalar
from ...analysis.observable import AnyObservable, Scalar, Signal
from ...analysis.passage import PassageSpread, PassageTime
from ...analysis.passage_times import PassageTimes
from ...analysis.passages import Passages
from ...analysis.periodic.density import PhaseDensityCurve
from ...analysis.periodic.diffusion import Diffusion
from ...analysis.periodic.drift import Drift
from ...analysis.periodic.winding import Winding
from ...analysis.quantity import Quantity
from ...analysis.response import Response
from ...analysis.snr import SignalToNoise
from ...analysis.spectrum import SpectrumCurve
from ...analysis.steadiness import Dynamics
from ...analysis.variance import Variance
from ...circuit.checks import ParameterError, unknown_name
from ...circuit.equations.parsing import Formula, mistake, parse_formula, plain

# How far a correlation reaches, and how long a spectrum's segments are, in correlation times.
_LAGS, _SEGMENT = 5, 48
_CYCLES_OF_LAGS, _CYCLES_PER_SEGMENT = 3, 16
_SEGMENT_SAMPLES = 1 << 8, 1 << 14
# In samples: the correlation time to assume where none is known.
_USUAL_MEMORY = 32


@dataclass(frozen=True, kw_only=True)
class Context:
    """What an observable's text may refer to, and what is known of the system, in model units.

    `ranges` has the least and the greatest value of each channel that is not an angle, and only
    a density needs it. `winding` says how to follow an angle, if the engine has its own way.
    """

    signals: Sequence[Signal]
    ranges: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    parameters: Mapping[str, float] = field(default_factory=dict)
    drive_period: float | None = None
    correlation_time: float | None = None
    noiseless: bool = False
    winding: Callable[[Signal], Winding] | None = None
    time_units: str = "time units"

    @property
    def dynamics(self) -> Dynamics:
        return Dynamics(self.drive_period, self.correlation_time, self.noiseless, self.time_units)

    def span_of(self, memories: float, cycles: float) -> float:
        """The longer of so many correlation times and so many cycles of any drive."""
        memory = self.correlation_time or _USUAL_MEMORY * self.signals[0].interval
        return max(memories * memory, cycles * (self.drive_period or 0))


def parse_observable(text: str, context: Context) -> Named:
    """Read an observable. It is a `Scalar`, whose value is an `Estimate`, or it gives a `Curve`.

    `readings.Reading.of(observable, observation)` gives either in one form.
    """
    typed, text = text, plain(text).strip()
    name, arguments = _split(text)
    if name not in _KINDS:
        raise mistake(text, 0, str(unknown_name("observable", name, _KINDS)))
    forms, build = _KINDS[name]
    if len(arguments) not in [form.count(",") + 1 for form in forms]:
        wanted = " or ".join(f"{name}({form})" for form in forms)
        raise mistake(text, len(text) - 1, f"wrong number of arguments: write {wanted}")
    observable, shown = build(_Call(text, arguments, context)), " ".join(typed.split())
    if isinstance(observable, Scalar):
        return NamedScalar(shown, observable)
    return Named(shown, observable)


class _Argument(NamedTuple):
    text: str
    place: int


def _split(text: str) -> tuple[str, list[_Argument]]:
    """The observable's name, and what lies between the commas of its brackets."""
    opening = text.find("(")
    if opening < 1 or not text[:opening].strip().isidentifier():
        raise mistake(text, 0, "an observable is a name with arguments, such as mean(x^2)")
    arguments, depth, start = [], 0, opening + 1
    for place, character in enumerate(text[opening:], opening):
        depth += (character == "(") - (character == ")")
        if depth == 0 or (depth == 1 and character == ","):
            argument = text[start:place]
            if not argument.strip():
                raise mistake(text, place, "an argument is missing here")
            arguments.append(_Argument(argument.strip(), place - len(argument.lstrip())))
            start = place + 1
        if depth == 0:
            if start < len(text):
                raise mistake(text, start, "nothing may follow an observable: ask for each alone")
            return text[:opening].strip(), arguments
    raise mistake(text, opening, "this bracket is never closed: add a )")


@dataclass(frozen=True)
class _Call:
    """The arguments of one observable, read by their position."""

    text: str
    arguments: list[_Argument]
    context: Context

    def refusal(self, index: int, problem: str) -> ParameterError:
        return mistake(self.text, self.arguments[index].place, problem)

    def formula(self, index: int) -> Formula:
        names = [signal.name for signal in self.context.signals]
        return parse_formula(self.arguments[index].text, names, self.context.parameters)

    def number(self, index: int) -> float:
        formula = self.formula(index)
        if formula.names:
            problem = f"{formula.names[0]} varies: use a number, a parameter or a formula of those"
            raise self.refusal(index, problem)
        value = float(formula({}))
        if not math.isfinite(value):
            raise self.refusal(index, "this has no finite value: use a number")
        return value

    def signal(self, index: int) -> Signal:
        by_name = {signal.name: signal for signal in self.context.signals}
        text = self.arguments[index].text
        # As in SPICE, the letter case of v(out) does not matter.
        text = text.lower() if text.endswith(")") and text not in by_name else text
        if text not in by_name:
            raise self.refusal(index, str(unknown_name("variable", text, by_name)))
        return by_name[text]

    def quantity(self, index: int) -> Quantity:
        """An expression whose value does not depend on where any angle is reset."""
        formula = self.formula(index)
        signals = tuple(each for each in self.context.signals if each.name in formula.names)
        if not signals:
            example = self.context.signals[0].name
            raise self.refusal(index, f"this is a constant: use a variable, such as {example}")
        for signal in signals:
            if signal.period and not _repeats(formula, signal.name, signal.period):
                name, waves = signal.name, math.tau / signal.period
                phase = name if math.isclose(waves, 1) else f"2*pi*{name}/{signal.period:.12g}"
                raise self.refusal(
                    index,
                    f"{name} is reset by whole periods of {signal.period:.4g}, so this would "
                    "depend on where the reset happens to be: use an expression with that period, "
                    f"such as cos({phase}), or ask for drift({name}) or density({name})",
                )
        return Quantity(signals, formula)

    def winding(self, signal: Signal) -> Winding:
        context = self.context
        if context.winding:
            return context.winding(signal)
        return Winding(signal, drive_period=context.drive_period, noiseless=context.noiseless)


def _repeats(formula: Formula, name: str, period: float) -> bool:
    rng = np.random.default_rng(0)
    values = {each: rng.uniform(-period, period, 64) for each in formula.names}
    with np.errstate(all="ignore"):
        before, after = formula(values), formula(values | {name: values[name] + period})
    typical = float(np.median(np.abs(np.nan_to_num(before))))
    return np.allclose(before, after, rtol=1e-4, atol=1e-4 * typical, equal_nan=True)


def _averages(call: _Call) -> Averages:
    return Averages(call.context.dynamics, call.quantity(0))


def _drift(call: _Call) -> AnyObservable:
    signal = call.signal(0)
    if signal.period:
        return Drift(call.winding(signal))
    return FreeDrift(Displacement(call.context.dynamics, signal))


def _diffusion(call: _Call) -> AnyObservable:
    signal = call.signal(0)
    if signal.period:
        return Diffusion(call.winding(signal))
    return FreeDiffusion(Displacement(call.context.dynamics, signal, spreading=True))


def _response(call: _Call, windowed: bool = False) -> Response:
    quantity, frequency = call.quantity(0), call.number(1)
    if not 0 < frequency < (nyquist := math.pi / quantity.interval):
        problem = f"Ω = {frequency:g} must be above 0, and below {nyquist:.4g} at this sample rate"
        raise call.refusal(1, problem)
    return Response(call.context.dynamics, quantity, frequency, windowed)


def _passages(call: _Call, *, round_trip: bool = False, binned: bool = False) -> Passages:
    signal, a, b = call.signal(0), call.number(1), call.number(2)
    if a == b:
        raise call.refusal(2, "the two levels are the same: choose one on each side of the barrier")
    if (period := signal.period) and abs(b - a) > (1 - 1e-4) * period:
        raise call.refusal(
            2,
            f"{signal.name} is taken modulo {period:.4g}, so its levels must be less than that "
            f"apart: the mean time of a whole turn is {period:.4g} over drift({signal.name})",
        )
    return Passages(call.context.dynamics, signal, a, b, round_trip, binned)


def _density(call: _Call) -> AnyObservable:
    signal, count = call.signal(0), len(call.arguments)
    if signal.period and count == 1:
        return PhaseDensityCurve(call.winding(signal))
    if count < 3:
        spans = [_span(call, index) for index in range(count)]
    else:
        spans = [_stated_span(call, index) for index in range(0, count, 3)]
    if len({span.signal for span in spans}) < len(spans):
        raise call.refusal(count // 2, f"{signal.name} is named twice: use another variable")
    return ProbabilityDensity(Occupancy(call.context.dynamics, tuple(spans)))


def _span(call: _Call, index: int) -> Span:
    signal = call.signal(index)
    low, high = (
        (0, signal.period) if signal.period else call.context.ranges.get(signal.name, (0, 0))
    )
    if not -math.inf < low < high < math.inf:
        problem = (
            f"the range of {signal.name} is not known: write density({signal.name}, low, high)"
        )
        raise call.refusal(index, problem)
    return Span(signal, float(low), float(high))


def _stated_span(call: _Call, index: int) -> Span:
    signal, low, high = call.signal(index), call.number(index + 1), call.number(index + 2)
    if low >= high:
        raise call.refusal(index + 2, "a range runs upwards: put its lower end first")
    if signal.period and not math.isclose(high - low, signal.period, rel_tol=1e-6):
        problem = f"{signal.name} is taken modulo {signal.period:.7g}: give a range of that width"
        raise call.refusal(index + 2, problem)
    return Span(signal, low, high)


def _spectrum(call: _Call) -> AnyObservable:
    signal, (least, most) = call.signal(0), _SEGMENT_SAMPLES
    wanted = call.context.span_of(_SEGMENT, _CYCLES_PER_SEGMENT) / signal.interval
    return SpectrumCurve(signal, 1 << math.ceil(math.log2(min(max(wanted, least), most))))


def _correlation(call: _Call) -> AnyObservable:
    quantity, longest = call.quantity(0), call.context.span_of(_LAGS, _CYCLES_OF_LAGS)
    if len(call.arguments) == 1:
        longest = max(longest, _USUAL_MEMORY * quantity.interval)
    elif (longest := call.number(1)) < quantity.interval:
        problem = f"the longest lag must be at least the sample interval, {quantity.interval:.4g}"
        raise call.refusal(1, problem)
    return Correlation(LaggedProducts(call.context.dynamics, quantity, longest))


_LEVELS = ["x, a, b"]
# The ways in which each may be called, and how it is built.
_KINDS: dict[str, tuple[list[str], Callable[[_Call], AnyObservable]]] = {
    "mean": (["EXPR"], lambda call: Mean(_averages(call))),
    "var": (["EXPR"], lambda call: Variance(_averages(call))),
    "drift": (["x"], _drift),
    "diffusion": (["x"], _diffusion),
    "passage": (_LEVELS, lambda call: PassageTime(_passages(call))),
    "passage_spread": (_LEVELS, lambda call: PassageSpread(_passages(call))),
    "interval": (_LEVELS, lambda call: PassageTime(_passages(call, round_trip=True))),
    "interval_spread": (_LEVELS, lambda call: PassageSpread(_passages(call, round_trip=True))),
    "amplitude": (["EXPR, Ω"], lambda call: Amplitude(_response(call))),
    "lag": (["EXPR, Ω"], lambda call: Lag(_response(call))),
    "snr": (["EXPR, Ω"], lambda call: SignalToNoise(_response(call, windowed=True))),
    "density": (["x", "x, y", "x, low, high", "x, low, high, y, low, high"], _density),
    "spectrum": (["x"], _spectrum),
    "correlation": (["EXPR", "EXPR, longest"], _correlation),
    "passage_times": (_LEVELS, lambda call: PassageTimes(_passages(call, binned=True))),
    "interval_times": (
        _LEVELS,
        lambda call: PassageTimes(_passages(call, round_trip=True, binned=True)),
    ),
}
