"""The exceptions that reach users."""


class BardError(ValueError):
    """Bad input or settings. The message names the cause and the mend. It is a `ValueError`.

    Examples:
        >>> try:
        ...     bard.Settings(gamma=0)
        ... except bard.BardError as error:
        ...     print(error)
        gamma is 0. Give a number above 0.
    """


class Cancelled(Exception):
    """Raised by a progress callback to stop the work that called it."""


class SettingError(BardError):
    """The message cites a setting by its Python name, which each front end replaces by its own word for it."""

    def __init__(self, message: str, setting: str = "") -> None:
        super().__init__(message)
        self.setting = setting
