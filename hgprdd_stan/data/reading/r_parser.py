"""rdata's parsers, extended to step over the types of R object at which they stop.

rdata has no public way to add a type, so pyproject.toml caps its version.
"""

import re
import sys
from typing import Any

from rdata.parser import DEFAULT_ALTREP_MAP
from rdata.parser._ascii import ParserASCII
from rdata.parser._binary import ParserBinary
from rdata.parser._parser import (
    BYTECODE_SPECIAL_SET,
    Parser,
    RObject,
    RObjectType,
    parse_r_object_info,
)
from rdata.parser._xdr import ParserXDR

_PARSERS = {b"X": ParserXDR, b"A": ParserASCII, b"B": ParserBinary}
# R's codes for a persistent object, a package, the base namespace and an unbound value, each with
# a type that is laid out as it is.
_STAND_INS = dict.fromkeys((247, 248), RObjectType.NAMESPACE.value) | dict.fromkeys(
    (250, 252), RObjectType.NILVALUE.value
)
# The parser recurses once for each object of a workspace.
_RECURSION_LIMIT = 20_000


def parse_r(content: bytes) -> Any:
    header = re.match(rb"(?:RD..\r?\n)?([XAB])\r?\n", content)
    if header is None:
        raise EOFError("its header is incomplete")
    parser = type("Parser", (_MoreTypes, _PARSERS[header[1]]), {})(
        memoryview(content)[header.end() :],
        expand_altrep=True,
        altrep_constructor_dict=DEFAULT_ALTREP_MAP,
    )
    limit = sys.getrecursionlimit()
    sys.setrecursionlimit(max(limit, _RECURSION_LIMIT))
    try:
        parsed = parser.parse_all()
    finally:
        sys.setrecursionlimit(limit)
    parser.check_complete()
    return parsed


class _MoreTypes(Parser):
    file: Any
    _peeked: int | None = None

    def parse_int(self) -> int:
        peeked, self._peeked = self._peeked, None
        return super().parse_int() if peeked is None else peeked

    def parse_R_object(
        self, reference_list: Any = None, bytecode_rep_list: Any = None, info_int: Any = None
    ) -> RObject:
        references = [] if reference_list is None else reference_list
        # Some parts of byte code have no flags of their own.
        if info_int is None or RObjectType(info_int) not in BYTECODE_SPECIAL_SET:
            flags = self.parse_int()
            if flags & 0xFF in (RObjectType.RAW.value, RObjectType.WEAKREF.value):
                return self._step_over(flags, references)
            self._peeked = _STAND_INS.get(flags, flags)
        return super().parse_R_object(references, bytecode_rep_list, info_int)

    def _step_over(self, flags: int, references: list[RObject]) -> RObject:
        node = RObject(parse_r_object_info(flags), value=None, attributes=None)
        if node.info.type is RObjectType.WEAKREF:
            references.append(node)
        else:
            # As text, a byte is two digits and a line end.
            self.file.read(self.parse_int() * (3 if isinstance(self, ParserASCII) else 1))
        if node.info.attributes:
            node.attributes = self.parse_R_object(references)
        return node
