"""rdata's parsers, extended to skip the types of R object that they cannot parse.

rdata has no public way to add a type, so pyproject.toml caps its version.
"""

import re
import sys
from collections import defaultdict
from typing import Any

import numpy as np
from rdata.parser import DEFAULT_ALTREP_MAP
from rdata.parser._ascii import ParserASCII
from rdata.parser._binary import ParserBinary
from rdata.parser._parser import Parser, RObject, RObjectType, parse_r_object_info
from rdata.parser._xdr import ParserXDR

_PARSERS = {b"X": ParserXDR, b"A": ParserASCII, b"B": ParserBinary}
# R's codes for a persistent object, a package, the base namespace and an unbound value, each mapped
# to a supported type with the same layout.
_STAND_INS = dict.fromkeys((247, 248), RObjectType.NAMESPACE.value) | dict.fromkeys(
    (250, 252), RObjectType.NILVALUE.value
)
# The codes for the parts of byte code.
_CODE, _SHARED, _SHARED_AGAIN = 21, 244, 243
_PAIRS, _PAIRS_WITH_ATTRIBUTES = (2, 6), (239, 240)
# The parser recurses once for each object of a workspace.
_RECURSION_LIMIT = 20_000


def parse_r(content: bytes) -> Any:
    header = re.match(rb"(?:RD..\r?\n)?([XAB])\r?\n", content)
    if header is None:
        raise EOFError("its header is incomplete")
    parser = type("Parser", (_MoreTypes, _PARSERS[header[1]]), {})(
        memoryview(content)[header.end() :],
        expand_altrep=True,
        altrep_constructor_dict=defaultdict(
            lambda: _opaque, {**DEFAULT_ALTREP_MAP, b"deferred_string": _as_character}
        ),
    )
    limit = sys.getrecursionlimit()
    sys.setrecursionlimit(max(limit, _RECURSION_LIMIT))
    try:
        parsed = parser.parse_all()
    finally:
        sys.setrecursionlimit(limit)
    parser.check_complete()
    return parsed


def _as_character(state: RObject) -> Any:
    """Convert numbers to text with R's 15 digits. rdata's 17 could split a group in two."""
    node = state.value[0]
    if node.info.type is RObjectType.INT:
        state.value[1].value = 99  # R's scipen, since an integer is written with no exponent
    numbers = np.ma.filled(node.value.astype(np.float64), np.nan)
    node.value = [float(f"{number:.15g}") for number in numbers]
    return DEFAULT_ALTREP_MAP[b"deferred_string"](state)


def _opaque(state: RObject) -> tuple[Any, None]:
    """A vector in a form that only the package which made it can expand."""
    return parse_r_object_info(RObjectType.ALTREP.value), None


class _MoreTypes(Parser):
    file: Any
    _peeked: int | None = None

    def parse_int(self) -> int:
        peeked, self._peeked = self._peeked, None
        return super().parse_int() if peeked is None else peeked

    def parse_R_object(self, reference_list: Any = None, *_: Any, **__: Any) -> RObject:
        references = [] if reference_list is None else reference_list
        flags = self.parse_int()
        kind = flags & 0xFF
        if kind not in (RObjectType.RAW.value, RObjectType.WEAKREF.value, _CODE):
            self._peeked = _STAND_INS.get(flags, flags)
            return super().parse_R_object(references)
        node = RObject(parse_r_object_info(flags), value=None, attributes=None)
        if kind == _CODE:
            self.parse_int()  # how many parts are shared
            self._step_over_code(_CODE, references)
        elif node.info.type is RObjectType.WEAKREF:
            references.append(node)
        else:
            # As text, a byte is two digits and a line end.
            self.file.read(self.parse_int() * (3 if isinstance(self, ParserASCII) else 1))
        if node.info.attributes:
            node.attributes = self.parse_R_object(references)
        return node

    def _step_over_code(self, kind: int, references: list[RObject]) -> None:
        """Skip byte code, which rdata misreads if functions are nested, as in a ggplot."""
        if kind in (_SHARED, _SHARED_AGAIN):
            self.parse_int()
            if kind == _SHARED_AGAIN:
                return
            kind = self.parse_int()
        if kind in _PAIRS_WITH_ATTRIBUTES:
            self.parse_R_object(references)
        self.parse_R_object(references)  # the instructions, a pair's tag, or a plain constant
        is_pair = kind in _PAIRS + _PAIRS_WITH_ATTRIBUTES
        for _ in range(self.parse_int() if kind == _CODE else 2 * is_pair):
            self._step_over_code(self.parse_int(), references)
