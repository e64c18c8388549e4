"""The exceptions that reach users."""


class BardError(ValueError):
    """Bad input or settings. The message names the cause and the mend, and is shown without a traceback."""


class Cancelled(Exception):
    """Raised by a progress callback to stop the work that called it."""
