"""The curves of the paper's model and of the robust one. docs/model.md gives the reasons."""

from dataclasses import replace

import numpy as np

from hgprdd_stan.data.standardised import Rows
from hgprdd_stan.model.terms import Term
from hgprdd_stan.settings import Settings

PAPER = (Term(True, "r_g", "l_g"), Term(False, "r_f", "l_f"))

_BREAK_DEGREES = (1, 2, 3, 4, 5)
_BEND_REACH = 0.15
_BIAS_FACTOR = 3.3


def curve_terms(rows: Rows, settings: Settings, takeup: bool) -> tuple[Term, ...]:
    robust, mean_degree = settings.model == "robust", settings.mean_degree
    terms = list(PAPER)
    if mean_degree is not None:
        terms += [Term(True, "r_mean", degree=power) for power in range(mean_degree + 1)]
    if len(rows.sides) == 1:
        # The other side is a known constant, so the level of this one is all jump.
        terms = [replace(term, side=rows.sides[0]) for term in terms if term.length or term.degree]
    if robust or takeup:  # take-up seldom passes smoothly through the cutoff
        for side in rows.sides:
            terms += [Term(True, "r_break_g", side=side, degree=k) for k in _BREAK_DEGREES]
            terms.append(Term(True, "r_break_g", side=side, reach=_BEND_REACH))
            terms += [Term(False, "r_break_f", side=side, degree=k) for k in _BREAK_DEGREES]
    if robust:
        # A step that the data cannot tell from the effect: what smoothing gets wrong at the cutoff.
        terms.append(Term(True, "r_bias", side=rows.sides[-1]))
    return tuple(terms)


def bias_allowance(rows: Rows, noise: float) -> float:
    """A smoother's bias at a boundary shrinks as n^(-2/5), in step with its standard error."""
    counts = rows.design.counts().sum(axis=0)[list(rows.sides)]
    return _BIAS_FACTOR * noise * float(np.sqrt(np.sum(counts**-0.8)))
