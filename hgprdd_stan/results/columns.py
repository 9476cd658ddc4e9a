"""Tables as plain columns of NumPy arrays."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import wraps
from typing import TYPE_CHECKING, Any, TypeVar, cast

import numpy as np

from hgprdd_stan.base.threads import one_blas_thread
from hgprdd_stan.inference.result import Result

if TYPE_CHECKING:
    import pandas as pd

# Named arrays of equal length. Text has the dtype object.
Columns = dict[str, np.ndarray]
Maker = TypeVar("Maker", bound=Callable[..., Columns])


def frame(columns: Mapping[str, Any]) -> "pd.DataFrame":
    import pandas as pd

    return pd.DataFrame(columns)


def texts(values: Sequence[str]) -> np.ndarray:
    return np.array(values, object)


def from_rows(rows: Sequence[Mapping[str, Any]], names: Sequence[str]) -> Columns:
    cells = {name: [row[name] for row in rows] for name in names}
    return {
        name: texts(values) if all(isinstance(value, str) for value in values) else np.array(values)
        for name, values in cells.items()
    }


def to_rows(table: "Columns | pd.DataFrame") -> Iterator[dict[str, Any]]:
    for values in zip(*(table[name].tolist() for name in table), strict=True):
        yield dict(zip(table, values, strict=True))


def made_once(make: Maker) -> Maker:
    """Cache a function's columns on the result, since the archive and the printout share them."""

    @wraps(make)
    def columns(result: Result, *choices: Any) -> Columns:
        made = vars(result).setdefault(make.__name__, {})
        if choices not in made:
            with one_blas_thread():
                made[choices] = make(result, *choices)
        return dict(made[choices])

    return cast(Maker, columns)
