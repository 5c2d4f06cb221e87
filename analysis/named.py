"""Observables under the names that a user gave them."""

from dataclasses import dataclass
from typing import Any

from .caveats import Caveat, caveats, labelled
from .moments import Estimate
from .observable import AnyObservable, Curve, Observable, Scalar, Statistic


@dataclass(frozen=True)
class Named(Observable[Any, Estimate | Curve]):
    """An observable under the name that was typed. Each of its warnings begins with that name."""

    name: str
    observable: AnyObservable

    @property
    def statistic(self) -> Statistic[Any]:
        return self.observable.statistic

    def value(self, sums: Any) -> Any:
        return self.observable.value(sums)

    def warnings(self, sums: Any) -> tuple[Caveat, ...]:
        found = self.observable.warnings(sums)
        return caveats("statistics", [labelled(self.name, each) for each in found])


@dataclass(frozen=True)
class NamedScalar(Named, Scalar[Any]):
    observable: Scalar[Any]

    def duration(self, sums: Any) -> float:
        return self.observable.duration(sums)
