"""The simulations of docs/evidence/effects.md, with the flags of validate_robust.py."""

from collections.abc import Iterator
from functools import partial

import designs
import numpy as np
from replications import Case, main


def crossed() -> Iterator[Case]:
    for name, interaction in (("additive", 0), ("interaction", 0.2)):
        design = partial(designs.crossed, interaction=interaction)
        yield Case(name, design, {"group": "a,b"}, variants={"one column": {"group": "group"}})


def moderators() -> Iterator[Case]:
    for name, slope, bend in (
        ("shifts and tilts", 0, np.zeros_like),
        ("gentle bend", 0.3, designs.gentle_bend),
        ("logarithm", 0.3, designs.HARD_CURVES["logarithm"]),
    ):
        design = partial(designs.moderated, slope=slope, bend=bend)
        robust = {"robust": {"model": "robust"}}
        yield Case(name, design, {"moderators": "m"}, ("rdhte",), robust)


def unusual() -> Iterator[Case]:
    variants = {prior: {"effect_prior": prior} for prior in ("student", "unpooled")}
    yield Case("odd one", designs.odd_one, variants=variants)
    yield Case("normal", partial(designs.odd_one, spread=0.15), variants=variants)


def kinks() -> Iterator[Case]:
    options, bent = {"deriv": 1, "model": "robust"}, designs.polynomials((0, 1, 1), (0, -1.5, 0.5))
    yield Case(
        "sine", partial(designs.kinked, curve=lambda z: np.sin(2 * z)), options, ("LLR-RBC",)
    )
    yield Case("cubics", partial(designs.kinked, curve=bent), options, ("LLR-RBC",))
    yield Case("fuzzy", partial(designs.kinked, curve=bent, fuzzy=True), options)


if __name__ == "__main__":
    main(__doc__, crossed, moderators, unusual, kinks)
