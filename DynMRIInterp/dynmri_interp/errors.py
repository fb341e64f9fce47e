"""The two ways in which a run ends early on purpose."""


class InputError(ValueError):
    """The input cannot be used. The message is one line that names the cause and the remedy."""


class Cancelled(Exception):
    """Raise this from a progress callback to stop the run."""
