"""Exceptions and warnings. Their messages are the Rust library's."""

import re
import warnings
from collections.abc import Iterable, Sequence
from typing import Any


def _with_keywords(message: str) -> str:
    """The readers of files name an option as the command's flag, which here is a keyword."""
    message = message.replace(" --undirected", " `directed=False`").replace(" --layer", " `layers`")
    return re.sub(r"(?<= )--([a-z][a-z-]*)", lambda flag: f"`{flag[1].replace('-', '_')}`", message)


class ThermopathError(Exception):
    """The base of this package's exceptions."""

    def __init__(self, *args: object) -> None:
        super().__init__(*(_with_keywords(own) if isinstance(own, str) else own for own in args))


class InputError(ThermopathError, ValueError):
    """A value or a combination of options is not allowed."""


class ParseError(InputError):
    """A file, table or path is malformed or ambiguous."""


class UnknownNodeError(InputError, LookupError):
    """The network has no such node."""


class UnknownArcError(InputError, LookupError):
    """The network has no such arc."""


class EnergyError(InputError):
    """A cost function cannot be read, decreases, or gives NaN."""


class InfeasibleError(InputError):
    """No flow meets the constraints.

    `arcs` are the numbers of the arcs at fault; `feasible_values` is the range of flow values that would fit, if any.
    """

    def __init__(
        self, message: str, arcs: Sequence[int] = (), feasible_values: tuple[float, float] | None = None
    ) -> None:
        super().__init__(message)
        self.arcs = list(arcs)
        self.feasible_values = feasible_values


class UnreachableError(InfeasibleError):
    """No admissible path leads from the source to the target."""


class AccuracyError(ThermopathError, ArithmeticError):
    """The answer is beyond double precision."""


class ConvergenceError(ThermopathError, RuntimeError):
    """A solver did not converge. `solution` is its last iterate, unless it ran inside a larger analysis."""

    def __init__(self, message: str, solution: Any = None) -> None:
        super().__init__(message)
        self.solution = solution


class TooLargeError(ThermopathError, MemoryError):
    """The job would not fit in memory."""


class ThermopathWarning(UserWarning):
    """Something was assumed about the input."""


def warn_of(notes: Iterable[str]) -> None:
    for note in notes:
        warnings.warn(_with_keywords(note), ThermopathWarning, stacklevel=2)


def warn_unused(options: Iterable[str], reason: str) -> None:
    warn_of(f"`{option}` has no effect: {reason}" for option in options)
