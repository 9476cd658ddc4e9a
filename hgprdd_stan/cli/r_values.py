"""Conversion between Python's values and R's. r/R/call.R is the R side of it."""

import inspect
import pickle
from collections.abc import Mapping
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hgprdd_stan.api.fitting import load
from hgprdd_stan.errors import InputError
from hgprdd_stan.fitted import Fit
from hgprdd_stan.version import __version__

_PICTURE_DPI = 200


def from_r(value: Any) -> Any:
    """Convert a value in a request. Fits, tables and earlier answers are passed as files."""
    match value:
        case {"$fit": path}:
            return load(path)
        case {"$table": path}:
            return pd.read_parquet(path)
        case {"$state": path, "version": version}:
            if version != __version__:
                raise InputError(
                    f"This object was made by hgprdd-stan {version}, but {__version__} is "
                    "installed. Create it again."
                )
            # The bytes are those that `Answer` gave to the same user's R session.
            return pickle.loads(Path(path).read_bytes())
        case dict():
            return {key: from_r(item) for key, item in value.items()}
        case list():
            return [from_r(item) for item in value]
    return value


class Answer:
    """Converts a value to JSON that names its R type. Large values are written to files."""

    def __init__(self, folder: Path) -> None:
        self._paths = (folder / f"answer-{number}" for number in count())

    def of(self, value: Any) -> dict[str, Any]:
        if value is None:
            return {"type": "null"}
        if isinstance(value, Fit):
            return {"type": "fit", "path": str(value.save(next(self._paths)))}
        if isinstance(value, pd.DataFrame):
            return self._list(dict(value.items())) | {"type": "table"}
        if isinstance(value, Mapping):
            return self._list(value)
        if isinstance(value, np.ndarray) and value.ndim > 1:
            return _vector(value.ravel("F")) | {"dim": value.shape}
        if isinstance(value, list | tuple) and not all(map(np.isscalar, value)):
            return {"type": "list", "items": [self.of(item) for item in value]}
        if isinstance(value, list | tuple | np.ndarray | pd.Series):
            return _vector(value)
        if np.isscalar(value) or isinstance(value, Path):
            return _vector([value])
        return self._picture(value) if hasattr(value, "savefig") else self._object(value)

    def _list(self, entries: Mapping[Any, Any]) -> dict[str, Any]:
        items = [self.of(item) for item in entries.values()]
        return {"type": "list", "names": list(map(str, entries)), "items": items}

    def _picture(self, figure: Any) -> dict[str, Any]:
        from hgprdd_stan.output.figures.canvas import figure_pixels

        pixels, path = figure_pixels(figure, _PICTURE_DPI), next(self._paths)
        path.write_bytes(pixels.tobytes())
        return {"type": "picture", "path": str(path), "dim": pixels.shape[:2]}

    def _object(self, value: Any) -> dict[str, Any]:
        """An object's printout, attributes and tables, and the state that its methods need."""
        members = {name: getattr(value, name) for name in dir(value) if name[0] != "_"}
        methods = {name: member for name, member in members.items() if callable(member)}
        tables = {}
        for name, method in methods.items():
            if _gives_table_unasked(method):
                with suppress(InputError):  # R gets the error if it calls the method
                    tables[name] = method()
        path = next(self._paths)
        path.write_bytes(pickle.dumps(value))
        return {
            "type": "object",
            "class": type(value).__name__.lower(),
            "text": repr(value) if _has_printout(value) else None,
            "fields": self._list({name: members[name] for name in members if name not in methods}),
            "tables": self._list(tables),
            "methods": list(methods),
            "path": str(path),
            "version": __version__,
        }


def _has_printout(value: Any) -> bool:
    return hasattr(value, "_repr_html_")


def _gives_table_unasked(method: Any) -> bool:
    signature = inspect.signature(method)
    optional = all(each.default is not each.empty for each in signature.parameters.values())
    return optional and "DataFrame" in str(signature.return_annotation)


def _vector(values: Any) -> dict[str, Any]:
    column = pd.Series(values).reset_index(drop=True)
    present = column.dropna().infer_objects()
    if present.dtype.kind == "M":
        kind, present = "time", (present - pd.Timestamp(0)) / pd.Timedelta(seconds=1)
    elif present.dtype.kind in "iu" and present.abs().max() < 2**31:
        kind = "integer"
    else:
        kinds = {"b": "logical", "f": "double", "i": "double", "u": "double"}
        kind = kinds.get(present.dtype.kind, "character")
    cells: list[Any] = [None] * len(column)
    for position, cell in zip(present.index, present.tolist(), strict=True):
        # JSON has no infinite numbers, and R reads them from text.
        cells[position] = str(cell) if kind == "character" or np.isinf(cell) else cell
    return {"type": kind, "values": cells}
