"""What isophon raises and warns of."""

import warnings


class InputError(ValueError):
    """Bad input. The message names the file, row or key, and the remedy."""


class IsophonWarning(UserWarning):
    """The result stands, but the user should know something about it."""


def warn(message: str) -> None:
    warnings.warn(message, IsophonWarning, stacklevel=3)
