"""The one error that this package raises."""


class SpiceError(RuntimeError):
    """ngspice is missing, cannot use what it was given, or did not finish. The message says why."""
