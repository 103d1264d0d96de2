"""The failures that a user is told about in words, with no traceback."""

from os import PathLike


class HotsError(Exception):
    """A failure whose message is written for the user."""

    exit_status = 1


class InputError(HotsError):
    """Bad input: the file, the key in it and the cause. Either of the first two may be unknown."""

    exit_status = 2

    def __init__(self, file: str | PathLike[str] | None, key: str | None, cause: str) -> None:
        super().__init__(file, key, cause)
        self.file, self.key, self.cause = file, key, cause

    def __str__(self) -> str:
        return ": ".join(str(part) for part in (self.file, self.key, self.cause) if part)


class SolveError(HotsError):
    """A solve that cannot go on. The message gives the time, place, cause and remedy."""


class Stopped(HotsError):
    """A signal asked the run to stop, and its work is saved."""
