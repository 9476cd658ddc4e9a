"""Reads a column of identifiers, such as clusters, with any number of distinct values."""

from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hgprdd_stan.data.reading.column import Context, Growing, Labels, plain, present_text
from hgprdd_stan.data.reading.labels import KEPT_AS_LABEL, cleaned, point_out_spellings
from hgprdd_stan.data.reading.source import Cells
from hgprdd_stan.data.reading.spelling import PERHAPS_MISSING, SURELY_MISSING
from hgprdd_stan.settings.data import label_text


class IdentifierReader:
    """Codes identifiers in their sorted order as text, whatever the order of the rows."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self._positions = Growing(np.int32)  # in the concatenated distinct values of all chunks
        self._distinct: list[pa.Array] = []

    def add(self, cells: Cells) -> None:
        if isinstance(cells, list):
            cells = pa.array(map(label_text, cells), "string")
        encoded = plain(cells).dictionary_encode(null_encoding="encode")
        self._positions.add(encoded.indices.to_numpy() + sum(map(len, self._distinct)))
        self._distinct.append(encoded.dictionary.cast(pa.string()))

    def finish(self) -> Labels:
        encoded = pa.concat_arrays(self._distinct).dictionary_encode()
        self._distinct.clear()
        values = self._as_meant(encoded.dictionary)
        ranks = pc.rank(values, tiebreaker="dense").to_numpy().astype(np.int32) - 1
        codes = np.r_[np.where(values.is_valid(), ranks, -1), -1]
        by_position = codes.astype(np.int32)[encoded.indices.fill_null(len(values)).to_numpy()]
        return Labels(by_position[self._positions.array()], ())

    def _as_meant(self, typed: pa.Array) -> pa.Array:
        """Normalise identifiers.

        Among numbers, NA is missing and 1.50 is 1.5; integers are kept.
        """
        values = present_text(typed, SURELY_MISSING.union(self._context.own_missing))
        sure = present_text(values, PERHAPS_MISSING)
        with suppress(pa.ArrowInvalid):
            numbers = pc.add(sure.cast(pa.float64()), 0.0)  # -0.0 is 0.0
            not_whole = pc.match_substring_regex(sure, r"\.|[eE][-+]|^-0$")
            values = typed = sure = pc.if_else(not_whole, numbers.cast("string"), sure)
        if sure.null_count > values.null_count:
            doubtful = values.filter(sure.is_null()).drop_null()[0].as_py()
            self._context.warn(f"{doubtful!r} {KEPT_AS_LABEL}")
        # There may be millions of values, so only those that resemble another are examined.
        letters = pc.utf8_upper(pc.replace_substring(pc.utf8_normalize(values, "NFKD"), "ß", "ss"))
        keys = pc.replace_substring_regex(letters, r"^\+?0*|[.\pZ\pC]", "").dictionary_encode()
        kinds = keys.indices.fill_null(len(keys)).to_numpy()
        alike = pa.array((np.bincount(kinds)[kinds] > 1) & (kinds < len(keys)))
        point_out_spellings(self._context, spellings := typed.filter(alike).to_pylist())
        return pc.replace_with_mask(values, alike, pa.array(map(cleaned, spellings), "string"))
