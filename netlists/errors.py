"""The error of a run in ngspice. A mistake in a netlist is a ParameterError."""


class SpiceError(RuntimeError):
    """ngspice is missing, cannot use what it was given, or did not finish. The message says why."""
