"""Errors whose message is enough for the user: the command line prints no traceback for them."""

import contextlib
from collections.abc import Iterator

__all__ = [
    "GradientError",
    "HsijaxError",
    "InputError",
    "MissingExtraError",
    "OptionError",
    "SolverError",
]


class HsijaxError(Exception):
    """Base of every error that the user can put right."""


class InputError(HsijaxError, ValueError):
    """A file or an array cannot be used as it is."""


class OptionError(HsijaxError, ValueError):
    """An option has a wrong value."""

    def __init__(self, option: str, problem: str) -> None:
        super().__init__(option, problem)
        self.option = option
        self.problem = problem

    def __str__(self) -> str:
        return f"{self.option}: {self.problem}"

    def under(self, group: str) -> "OptionError":
        """The same error, with the option named as a key of a config group."""
        return OptionError(f"{group}.{self.option}", self.problem)


class SolverError(HsijaxError, ArithmeticError):
    """A solver did not reach its answer."""


class GradientError(HsijaxError, TypeError):
    """A derivative is asked of something that has no useful one."""


class MissingExtraError(HsijaxError, ImportError):
    """An optional dependency is not installed."""


@contextlib.contextmanager
def options_under(group: str) -> Iterator[None]:
    """Name the option of any `OptionError` as a key of that group."""
    try:
        yield
    except OptionError as error:
        raise error.under(group) from error


@contextlib.contextmanager
def needs_extra(extra: str) -> Iterator[None]:
    """Turn a failed import into an error that names the extra to install."""
    try:
        yield
    except ModuleNotFoundError as error:
        problem = f"{error.name} is not installed; run `pip install 'hsijax[{extra}]'`"
        raise MissingExtraError(problem) from error
