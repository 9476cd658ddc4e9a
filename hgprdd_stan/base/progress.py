"""The progress bar, on standard error."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def progress_bar(
    total: int, shown: bool | None, title: str = "Sampling", unit: str = "draw"
) -> Iterator[Callable[[int], object]]:
    """A progress bar. If `shown` is None, it appears only in a terminal or a notebook."""
    if shown is None:
        shown = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    if not shown:
        yield lambda _count: None
        return
    from tqdm import tqdm

    with tqdm(total=total, desc=title, unit=unit, leave=False) as bar:
        yield bar.update
