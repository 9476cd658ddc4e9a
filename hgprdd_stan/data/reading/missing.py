"""How missing values are written."""

from string import ascii_lowercase

# Stata and SAS, spreadsheets, pandas and databases.
SURELY_MISSING = frozenset(
    {"", ".", "..", *(f".{letter}" for letter in ascii_lowercase)}
    | {"#N/A", "#DIV/0!", "#VALUE!", "#NUM!", "#NULL!", "#REF!", "#NAME?"}
    | {"NaN", "nan", "NaT", "<NA>", "\\N"}
)
# Missing among numbers, but among words they may be meant: NA is also Namibia.
PERHAPS_MISSING = frozenset({"NA", "na", "N/A", "n/a", "n.a.", "NULL", "null", "None"})
MISSING = SURELY_MISSING | PERHAPS_MISSING
