"""The error for bad input. Failing to solve is a status, never an error."""


class InputError(ValueError):
    """A problem, an option or a file is not valid. The message names the cause."""
