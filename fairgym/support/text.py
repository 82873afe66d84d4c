"""Users' names, made safe to show."""


def printable(name: str, width: int | None = None) -> str:
    """A name from a user's file, with control characters spelled out so that no terminal obeys them."""
    text = "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in name)
    return text if width is None or len(text) <= width else text[: width - 1] + "…"
