"""The simulations of docs/evidence/coverage.md. With --keep, a run resumes where it stopped."""

from collections.abc import Callable, Iterator
from functools import partial

import designs
from replications import Case, main

from hgprdd_stan.study import GENERATORS

ROBUST_MODEL, ROBUST_ERRORS = {"model": "robust"}, {"errors": "robust"}
PEERS = ("LLR-RBC", "RDHonest")
NOISE = {
    "noisy middle": designs.noisy_middle,
    "rare": designs.rare,
    "schools": designs.schools,
    "shared shocks": designs.shared_shocks,
    "districts": designs.districts,
}
MORE_NOISE = {
    "unequal schools": partial(designs.schools, unequal=True),
    "ten districts": partial(designs.districts, count=10),
    "nested districts": partial(designs.districts, nested=True),
    "panel": designs.panel,
    "survey": designs.survey,
    "heavy tails": designs.heavy_tails,
    "skewed": designs.skewed,
}
PAPER = {name: GENERATORS[name] for name in ("dgp1-n100", "dgp2-J25")}


def errors() -> Iterator[Case]:
    for name, design in (NOISE | MORE_NOISE | PAPER).items():
        yield Case(name, design, ROBUST_ERRORS)


def equal_effects() -> Iterator[Case]:
    for name, design in NOISE.items():
        yield Case(name, partial(design, spread=0), ROBUST_ERRORS)


def default() -> Iterator[Case]:
    named = PAPER | NOISE | MORE_NOISE | GENERATORS
    for name in (*PAPER, "lee", "noisy middle", "skewed", "schools"):
        yield Case(name, named[name])


def _curves(groups: int) -> dict[str, Callable]:
    others = designs.HARD_CURVES | designs.FRESH_CURVES
    return (
        {name: designs.standard(curve, groups) for name, curve in designs.STANDARD_CURVES.items()}
        | {"sharp logarithm": partial(designs.sharp_logarithm, groups=groups)}
        | {name: partial(designs.curved, curve=c, groups=groups) for name, c in others.items()}
    )


def one_group() -> Iterator[Case]:
    for name, design in _curves(1).items():
        yield Case(name, design, ROBUST_MODEL, PEERS)


def curves() -> Iterator[Case]:
    for name, design in _curves(10).items():
        yield Case(name, design, ROBUST_MODEL)


def noise() -> Iterator[Case]:
    for name, design in (NOISE | {"skewed": designs.skewed}).items():
        yield Case(name, design, ROBUST_MODEL)
    priors = {prior: {"effect_prior": prior} for prior in ("student", "unpooled")}
    yield Case("odd one", designs.odd_one, ROBUST_MODEL, variants=priors)


def paper() -> Iterator[Case]:
    for name, design in GENERATORS.items():
        if name.startswith("dgp") and "shared" not in name:
            yield Case(name, design, ROBUST_MODEL)


def fuzzy() -> Iterator[Case]:
    for name, takeup in {
        "0.15 to 0.75": (0.15, 0.75),
        "0 to 0.6": (0, 0.6),
        "0.15 to 0.4 or up to 0.9": (0.15, 0.65, 0.25),
        "0.3 to 0.45": (0.3, 0.45),
    }.items():
        yield Case(name, lambda rng, takeup=takeup: designs.selection(rng, *takeup))


def by_nuts() -> Iterator[Case]:
    """With the default sampler, on the samples of the cases of the same names."""
    nuts = {"method": "nuts"}
    yield Case("schools", designs.schools, ROBUST_MODEL | nuts)
    yield Case("Lee", _curves(10)["Lee"], ROBUST_MODEL | nuts)


if __name__ == "__main__":
    main(__doc__, errors, equal_effects, default, one_group, curves, noise, paper, fuzzy, by_nuts)
