"""Text for libraries that take only UTF-8."""


def escaped(text: str) -> str:
    """With any bytes of a file's name that are not UTF-8 spelt out. VapourSynth aborts on an error that has them."""
    return text.encode(errors="backslashreplace").decode()
