"""Reads a column that only says which rows belong together, with any number of values."""

from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hgprdd_stan.data.reading.column import Context, Growing, Labels, plain, present_text
from hgprdd_stan.data.reading.missing import PERHAPS_MISSING, SURELY_MISSING
from hgprdd_stan.data.reading.source import Cells
from hgprdd_stan.settings.data import label_text


class IdentifierReader:
    """Its codes follow the values' order as text, whatever the order of the rows."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self._positions = Growing(np.int32)  # in all the chunks' distinct values, laid end to end
        self._distinct: list[pa.Array] = []
        self._count = 0

    def add(self, cells: Cells) -> None:
        if isinstance(cells, list):
            cells = pa.array(map(label_text, cells), "string")
        encoded = plain(cells).dictionary_encode(null_encoding="encode")
        self._positions.add(encoded.indices.to_numpy() + self._count)
        self._distinct.append(encoded.dictionary.cast(pa.string()))
        self._count += len(encoded.dictionary)

    def finish(self) -> Labels:
        missing = SURELY_MISSING.union(self._context.own_missing)
        text = present_text(pa.concat_arrays(self._distinct), missing)
        self._distinct.clear()
        encoded = text.dictionary_encode()
        values = self._as_meant(encoded.dictionary)
        ranks = pc.rank(values, tiebreaker="dense").to_numpy().astype(np.int32) - 1
        present = values.is_valid().to_numpy(zero_copy_only=False)
        codes = np.r_[np.where(present, ranks, -1), -1].astype(np.int32)
        by_position = codes[encoded.indices.fill_null(len(values)).to_numpy()]
        return Labels(by_position[self._positions.array()], ())

    def _as_meant(self, values: pa.Array) -> pa.Array:
        """Among numbers, NA is missing and 1.50 is 1.5. Whole numbers stay as they were typed."""
        sure = present_text(values, PERHAPS_MISSING)
        with suppress(pa.ArrowInvalid):
            numbers = pc.add(sure.cast(pa.float64()), 0.0)  # -0.0 is 0.0
            return pc.if_else(
                pc.match_substring_regex(sure, r"\.|[eE][-+]|^-0$"), numbers.cast("string"), sure
            )
        if sure.null_count:
            doubtful = values.filter(sure.is_null())[0]
            self._context.source.warnings.append(
                f"In {self._context.name!r}, '{doubtful}' is kept as a label. If it means no "
                "value, list it under --missing."
            )
        return values
