"""The error for bad input. Failing to solve is a status, never an error."""


class InputError(ValueError):
    """A problem, an option or a file is not valid. The message names the cause."""


def printable(text: str) -> str:
    """The text with control characters, line ends among them, spelled as escapes."""
    if text.isprintable():
        return text
    return "".join(character if character.isprintable() else ascii(character)[1:-1] for character in text)
