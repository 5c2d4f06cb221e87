"""The error raised when a calculation cannot reach the accuracy asked of it."""


class ConvergenceError(RuntimeError):
    """A solver gave up. The message names the cause and a remedy."""
