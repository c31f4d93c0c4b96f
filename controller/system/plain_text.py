"""Users' and devices' text, made fit for a header, a title or a line of an alarm."""


def one_line(text: str) -> str:
    return " ".join("".join(each if each.isprintable() else " " for each in text).split())
