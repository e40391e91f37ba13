"""The error for a testbed that cannot do its work."""


class CannotRun(RuntimeError):
    """The testbed could not run, through no fault of the input. The message says why, and what to try."""
