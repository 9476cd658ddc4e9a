"""The rule by which fits, closed forms and exports choose their basis.

The priors bound the length scales from below, and a bounded basis resolves that shortest scale. A
basis therefore grows until it passes its check or reaches that bound, whatever the noise. Only a
shorter length scale set by the user can take it further, and finally to the dense likelihood.
"""

from collections.abc import Iterator
from dataclasses import dataclass

from hgprdd_stan.errors import InputError
from hgprdd_stan.likelihood.basis import Basis, even_basis, graded_basis
from hgprdd_stan.likelihood.equation import Equation
from hgprdd_stan.model.curves import SHORTEST_LENGTH
from hgprdd_stan.model.kernels import SquaredExponential
from hgprdd_stan.settings import Settings

# Three nodes per shortest length scale on a side.
PANEL_NODES = round(3 / SHORTEST_LENGTH["hgpr"])
# Beyond this many nodes in all, the compressed likelihood is no faster than the dense one.
MOST_NODES = 320
MOST_DENSE_ROWS = 5000


@dataclass(frozen=True)
class Candidate:
    basis: Basis
    last: bool  # it is used even if it fails its check
    dense: bool = False


def candidates(equation: Equation, settings: Settings, wanted: Basis) -> Iterator[Candidate]:
    """The bases to try in turn, starting from the one that the kernels appear to need."""
    if settings.likelihood != "dense":
        largest, bounded = largest_basis(equation), not _shortened(equation)
        basis = allowed_basis(equation, wanted)
        while bounded or (basis == wanted and wanted.size <= MOST_NODES):
            wanted = basis.finer()
            last = bounded and wanted.within(largest).size == basis.size
            yield Candidate(basis, last or equation.model.curves.robust)
            basis = allowed_basis(equation, wanted)
    yield Candidate(_exact_basis(equation, settings), last=True, dense=True)


def allowed_basis(equation: Equation, wanted: Basis) -> Basis:
    if equation.model.curves.robust:
        return graded_basis(wanted.panels)
    return _affordable(wanted) if _shortened(equation) else wanted.within(largest_basis(equation))


def largest_basis(equation: Equation) -> Basis:
    return _affordable(even_basis(equation.partition.panels, PANEL_NODES))


def refuse_too_many_dense_rows(rows: int, settings: Settings) -> None:
    if settings.likelihood == "dense" and rows > MOST_DENSE_ROWS:
        raise InputError(
            f"The dense likelihood is limited to {MOST_DENSE_ROWS:,} observations, and there are "
            f"{rows:,}. Use --likelihood compressed, or fewer observations."
        )


def _shortened(equation: Equation) -> bool:
    """Whether the user has fixed a length scale, or set its prior, below the shortest."""
    priors, curves = equation.priors, equation.model.curves
    for kernel in curves.kernels:
        if isinstance(kernel, SquaredExponential) and not curves.robust:
            position = priors.layout.position(kernel.length)
            least = (priors.least if position in priors.free else priors.median)[position]
            if least < curves.default_priors[kernel.length].least:
                return True
    return False


def _affordable(basis: Basis) -> Basis:
    while basis.size > MOST_NODES and max(basis.counts) > 4:
        basis = basis.within(even_basis(basis.panels, max(basis.counts) * 3 // 4))
    return basis


def _exact_basis(equation: Equation, settings: Settings) -> Basis:
    rows = len(equation.rows.response)
    if settings.likelihood != "compressed" and rows <= MOST_DENSE_ROWS:
        return even_basis(equation.partition.panels, MOST_DENSE_ROWS)
    other = "" if rows > MOST_DENSE_ROWS else ", or use --likelihood auto"
    limit = (
        ""
        if other
        else f", and the dense likelihood is limited to {MOST_DENSE_ROWS:,} observations"
    )
    raise InputError(
        f"At the length scales that you set, the curves change too fast over the range of "
        f"{settings.running_name!r} for a basis of {MOST_NODES} nodes{limit}. Set longer "
        f"ones{other}."
    )
