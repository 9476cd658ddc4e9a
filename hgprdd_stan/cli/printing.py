"""The function through which all commands print."""

import sys


def emit(text: object, form: str = "text", *, error: bool = False) -> None:
    """Print text, escaping what the stream cannot encode. Other formats are always UTF-8."""
    stream = sys.stderr if error else sys.stdout
    if stream is None:  # as under pythonw
        return
    if form != "text" and hasattr(stream, "buffer"):
        stream.flush()
        stream.buffer.write(f"{text}\n".encode("utf-8", "backslashreplace"))
    else:
        encoding = getattr(stream, "encoding", None) or "utf-8"
        stream.write(f"{text}\n".encode(encoding, "backslashreplace").decode(encoding))
    stream.flush()
