"""Users' text, made safe for a terminal."""


def printable(text: str) -> str:
    """Spell out control characters, so that a name in a file or a stream cannot steer the terminal."""
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)
