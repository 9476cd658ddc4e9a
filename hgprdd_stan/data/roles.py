"""Which columns an analysis needs, and for what."""

import re
from datetime import datetime
from itertools import combinations

from hgprdd_stan.data.reading.kinds import Kind
from hgprdd_stan.errors import InputError
from hgprdd_stan.settings.data import NO_ASSIGNMENT, DataSettings

COVARIATE, MODERATOR, FIXED_EFFECT, GROUP = "covariate ", "moderator ", "fixed_effect ", "group "
CLUSTER = "cluster "
SCORE_ROLES = (("running", "cutoff"), ("running 2", "cutoff 2"))
# The pairs of roles that one column may fill. A covariate that repeats any role other than the
# outcome or take-up is left to the check for collinearity.
_MAY_SHARE = (
    {"group", "cutoff"},
    {"group", "coordinate"},
    {"group", "running"},
    {"group", "weights"},
    {"cutoff", "coordinate"},
    {"outcome", "treatment"},
    {"side", "treatment"},
    *({"moderator", role} for role in ("group", "cutoff", "coordinate", "cluster", "fixed_effect")),
    *({size, role} for size in ("trials", "exposure") for role in ("covariate", "running")),
    *({"sampling_weights", role} for role in ("group", "covariate")),
    *({"cluster", role} for role in ("running", "group", "cutoff", "coordinate", "covariate")),
    *({"fixed_effect", role} for role in ("group", "cutoff", "coordinate", "covariate", "cluster")),
    *({"covariate", role} for role in ("running", "group", "cutoff", "weights", "coordinate")),
)


def cutoff_date(settings: DataSettings) -> datetime | None:
    if not isinstance(settings.cutoff, str):
        return None
    try:
        return datetime.fromisoformat(settings.cutoff)
    except ValueError:
        if re.fullmatch(r"[-+−\d\s.,/:%]+", settings.cutoff):
            pair = "," in settings.scores[0] and "," in settings.cutoff
            raise InputError(
                f"The cutoff {settings.cutoff!r} cannot be read. Write a number with a decimal "
                f"point and no other signs, or a date as YYYY-MM-DD.{f' {NO_ASSIGNMENT}' * pair}"
            ) from None
        return None


def wanted_columns(
    settings: DataSettings, groups: tuple[str, ...], clusters: tuple[str, ...]
) -> dict[str, tuple[str, Kind]]:
    """Each role's column and how to read it. Keys of multi-column roles end in the name."""
    for setting, named in (("group", groups), ("cluster", clusters)):
        if len(set(named)) < len(named):
            raise InputError(f"{setting} names a column twice. Name each once.")
    if len(clusters) > 2:
        raise InputError(
            f"cluster names {len(clusters)} columns, but errors can be clustered in at most two "
            "ways. Of two nested columns, name only the coarser."
        )
    if len(groups) > 1 and settings.breaks:
        raise InputError("--breaks can cut only one group column. Cut it in the table beforehand.")
    group_kind: Kind = "code" if settings.breaks else "label"
    roles: dict[str, tuple[str | None, Kind]] = {"outcome": (settings.outcome, "number")}
    for (running, cutoff), single in zip(SCORE_ROLES, settings.for_each_score(), strict=False):
        own_cutoffs = isinstance(single.cutoff, str) and cutoff_date(single) is None
        roles[running] = single.scores[0], "score"
        roles[cutoff] = str(single.cutoff) if own_cutoffs else None, "score"
    roles |= {
        "side": (settings.side, "number"),
        **{GROUP + name: (name, group_kind) for name in groups},
        "treatment": (settings.treatment, "number"),
        "trials": (settings.trials, "number"),
        "exposure": (settings.exposure, "number"),
        "weights": (settings.weights, "number"),
        "sampling_weights": (settings.sampling_weights, "number"),
        **{CLUSTER + name: (name, "identifier") for name in clusters},
        "coordinate": (settings.coordinate, "number"),
    }
    for role, names in ((COVARIATE, settings.covariates), (MODERATOR, settings.moderators)):
        for name in names or ():
            roles[role + name] = name, "label" if name in (settings.factors or ()) else "covariate"
    for name in settings.fixed_effects or ():
        roles[FIXED_EFFECT + name] = name, "identifier"
    wanted = {role: (name, kind) for role, (name, kind) in roles.items() if name is not None}
    for one, other in combinations(wanted, 2):
        pair = [role.split()[0] for role in (one, other)]
        if wanted[one][0] == wanted[other][0] and set(pair) not in _MAY_SHARE:
            raise InputError(
                f"The column {wanted[one][0]!r} is given as both {pair[0]} and {pair[1]}. "
                "Choose another column for one of them."
            )
    return wanted
