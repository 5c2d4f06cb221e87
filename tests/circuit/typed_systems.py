"""The systems with known answers, and others that need each kind of part."""

import pytest

from ratchetlab.circuit import Equations
from ratchetlab.circuit.design.building import LATEST_EDITION
from ratchetlab.circuit.design.designer import design_equations_by_edition
from ratchetlab.reference.digital.surveying import survey

WELL = "x' = x - x^3 + sqrt(2*D)*zeta"
MULTIPLYING = "x' = x - x^3 + 0.8*x*zeta1 + 0.2*zeta2"
MATEOS = [
    "x'' = -0.1*x' + (cos(u) + cos(2*u)/2)/(2*pi*d) + a*cos(0.67*t)",
    "u = 2*pi*(x + 0.19)",
    "d = sin(0.38*pi) + sin(0.76*pi)",
]

SYSTEMS = {
    "well": Equations(WELL, parameters={"D": 0.1}, start={"x": 1}),
    "resonance": Equations(WELL + " + 0.1*cos(0.1*t)", parameters={"D": 0.12}),
    "junction": Equations(
        "x'' = -g*x' - sin(x) + F + sqrt(2*g*T)*zeta", parameters={"g": 0.5, "F": 0.4, "T": 0.4}
    ),
    "duffing": Equations(
        "x'' = -g*x' + x - x^3 + sqrt(2*g*T)*zeta", parameters={"g": 0.5, "T": 0.25}
    ),
    "multiplying": Equations(MULTIPLYING),
    "ito": Equations(MULTIPLYING, ito=True),
    "transition": Equations(
        "x' = 1/2 - x + s*x*(1-x)*zeta", parameters={"s": 2.5}, start={"x": 0.5}
    ),
    "inversion": Equations(
        [
            "x' = -2*x + y + sqrt(2)*zeta1",
            "y' = x - 2*y + z + sqrt(2)*zeta2",
            "z' = y - 2*z + sqrt(2)*zeta3",
        ]
    ),
    "paper": Equations(
        [
            "x' = 2*sin(x) - cos(x) + 2*sin(2*x)/3 + 0.3*sin(3*x) + xi",
            "xi'' = -2*G*xi' - w^2*xi + w^2*sqrt(2*D)*zeta",
        ],
        parameters={"w": 10.5, "G": 0.938, "D": 0.564},
    ),
    "mateos": Equations(MATEOS, parameters={"a": 0.074}),
    "mobility": Equations(
        "x'' = -0.9*x' - 2*pi*cos(2*pi*x) + 4.2*cos(4.9*t) + F + sqrt(1.8*D)*zeta",
        parameters={"F": 0.1, "D": 0.001},
    ),
    "coherence": Equations(
        ["0.01*x' = x - x^3/3 - y", "y' = x + 1.05 + D*zeta"], parameters={"D": 0.08}
    ),
    "lorenz": Equations(
        ["x' = 10*(y - x)", "y' = x*(28 - z) - y", "z' = x*y - 8/3*z"],
        start={"x": 1, "y": 1, "z": 20},
    ),
    "rectifier": Equations("x' = -x*abs(x) - abs(x - 0.5)/2 - x + zeta"),
    "neuron": Equations("θ' = -θ + 2*tanh(θ - 0.1) + 0.7*zeta"),
    "bounded sine": Equations("x' = -x + 1.5*sin(2*x + 0.3) + 0.6*zeta"),
    "phases": Equations(
        ["a' = 0.3 + sin(b - a) + 0.5*zeta1", "b' = sin(a - b + 0.2) - 0.4*sin(2*b) + 0.5*zeta2"]
    ),
    "parametric": Equations("x'' = -x' - (1 + 0.4*sin(2*t + 1))*x + cos(0.7*t - 2) + 0.5*zeta"),
    "shared": Equations(["x' = -x + zeta", "y' = x - 2*y - 0.5*zeta", "s' = y + 0.3"]),
    "chain": Equations(
        [
            f"x{k}' = x{k} - x{k}^3 + 0.3*(x{max(k - 1, 1)} - 2*x{k} + x{min(k + 1, 8)})"
            f" + sqrt(0.5)*zeta{k}"
            for k in range(1, 9)
        ]
    ),
}

_QUICK = {"well", "junction", "multiplying", "lorenz", "paper", "neuron", "parametric"}
EVERY = [
    name if name in _QUICK else pytest.param(name, marks=pytest.mark.validate) for name in SYSTEMS
]


def designed(system, grade="nominal", resolve_noise=False):
    equations = SYSTEMS[system] if isinstance(system, str) else system
    return design_equations_by_edition(
        LATEST_EDITION, equations, survey(equations), grade, resolve_noise
    )
