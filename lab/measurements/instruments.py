"""Choosing what to observe of a setup, and reading it from each kind of engine."""

from collections.abc import Iterable, Sequence

from ...analysis import Transport
from ...analysis.named import Named
from ...analysis.observable import Axis, Curve
from ...circuit import ParameterError
from ..engines.engine import Engine, Sampler
from ..engines.system import System
from ..setups import Setup, engine_of, observing, parameters_of
from .channels import time_units
from .observing import Context, parse_observable
from .readings import Reading

MAX_OBSERVABLES = 200

_MOST_DENSITIES = 3
# These are right at any sample rate that follows the angles. The rest need the motion resolved.
_AVERAGES = ("mean", "var", "drift", "diffusion", "density")

Observe = str | Iterable[str] | None


def observable_texts(observe: Observe) -> list[str]:
    """As a list, which is empty if the defaults are wanted."""
    if observe is None:
        return []
    texts = (
        [*observe] if isinstance(observe, Iterable) and not isinstance(observe, str) else [observe]
    )
    if not all(isinstance(text, str) for text in texts):
        raise ParameterError('observe takes a list of texts, such as ["mean(x^2)", "density(x)"]')
    if len(texts) > MAX_OBSERVABLES:
        raise ParameterError(f"at most {MAX_OBSERVABLES} things can be observed in one run")
    return texts


def _kind(text: str) -> str:
    return text.partition("(")[0].strip()


def engine_for(setup: Setup, texts: Sequence[str], skip: float | None) -> Engine:
    """The setup made ready to run, with samples no closer than these observables need."""
    kinds = set(map(_kind, texts))
    engine = engine_of(observing(setup, texts), fine="spectrum" in kinds, skip=skip)
    return engine if kinds <= {*_AVERAGES} or not engine.has_paths else engine.sampler().resolving()


def default_observables(system: System) -> list[str]:
    """Drift and diffusion of each angle, mean and variance of the rest, and a few densities."""
    periods = {name: system.periods[name] for name in system.of_interest}
    of_angle = ("drift",) if system.noiseless else ("drift", "diffusion")
    numbers = [
        f"{kind}({name})"
        for name, period in periods.items()
        for kind in (of_angle if period else ("mean", "var"))
    ]
    return numbers + [f"density({name})" for name in list(periods)[:_MOST_DENSITIES]]


def context_of(setup: Setup, engine: Sampler) -> Context:
    """What an observable's text may refer to."""
    system = engine.system
    return Context(
        signals=engine.signals,
        ranges={each.name: system.span(each.name) for each in engine.signals if not each.period},
        parameters={k: v for k, v in parameters_of(setup).items() if isinstance(v, int | float)},
        drive_period=system.drive_period,
        correlation_time=system.noise_memory,
        noiseless=system.noiseless,
        winding=system.winding,
        time_units=time_units(setup),
    )


def observables_of(setup: Setup, engine: Sampler, texts: Sequence[str]) -> list[Named]:
    context = context_of(setup, engine)
    return [parse_observable(text, context) for text in texts]


def solvable(system: System, texts: Sequence[str]) -> list[str]:
    """`texts`, or by default all that a solver gives. Anything else is refused."""
    offered = [f"{kind}({system.angle})" for kind in ("drift", "diffusion", "density")]
    for text in texts:
        if "".join(text.split()) not in offered:
            raise ParameterError(
                f"the exact engine gives only {', '.join(offered)}: for {text[:60]}, use the "
                "behavioural, SPICE or digital engine"
            )
    return [*texts] or offered


def solved_reading(text: str, angle: str, transport: Transport) -> Reading:
    """Of a text that is `solvable`."""
    axes = (Axis(angle, transport.x),)
    density = Curve("probability density", axes, transport.density, transport.density_stderr)
    numbers = {"drift": transport.current, "diffusion": transport.diffusion}
    return Reading(" ".join(text.split()), numbers.get(_kind(text), density))
