"""A fit's tables as sheets."""

from dataclasses import replace

import numpy as np
import pandas as pd

from hgprdd_stan.inference.result import Result
from hgprdd_stan.output.reports.records import as_csv, as_json
from hgprdd_stan.output.reports.sheet import Sheet, readable
from hgprdd_stan.results.averages import averages_table
from hgprdd_stan.results.methods import methods_parts
from hgprdd_stan.results.stages import STAGES
from hgprdd_stan.results.summaries import is_ratio
from hgprdd_stan.results.text import (
    borderline_text,
    estimate_rows,
    hypothesis_names,
    interval_text,
    number_format,
    number_text,
    p_value_text,
    range_along_boundary,
    tail_text,
)
from hgprdd_stan.results.wording import (
    AT_CUTOFF,
    BY_DENSITY,
    ONE_SIDED,
    by_size,
    for_readers,
    moderators_meaning,
    title,
    what_was_fitted,
)

_BORROWED = f"* {ONE_SIDED}"


def render(table: pd.DataFrame, sheet: Sheet, form: str) -> str:
    if form in ("csv", "json"):
        return as_csv(table) if form == "csv" else as_json(table)
    return readable([sheet], form)


def interval_note(result: Result, level: float, simultaneous: bool) -> str:
    centre = "medians" if is_ratio(result) else "means"
    intervals = f"{100 * level:g}% credible intervals"
    if simultaneous:
        return f"Posterior {centre} with simultaneous {intervals}."
    return f"Posterior {centre} with marginal {intervals}."


def effects_sheet(result: Result, effects: pd.DataFrame, level: float, simultaneous: bool) -> Sheet:
    rows = estimate_rows(effects.drop(columns=["rhat", "ess.bulk"]), level)
    notes = [interval_note(result, level, simultaneous), *what_was_fitted(result)]
    if result.settings.window is not None:
        notes += [note for note in result.record.notes if note.startswith("The window")]
    return Sheet(title(result), rows, notes + [_BORROWED] * bool(effects["borrowed"].any()))


def averages_sheets(result: Result, level: float) -> list[Sheet]:
    table = averages_table(result, level, with_robust=True)
    notes = [
        f"The first average weights the groups {BY_DENSITY}, as an analysis without groups does."
    ] * (AT_CUTOFF in table["average"].tolist())
    if result.record.boundary:
        notes = range_along_boundary(result, level)
    return [Sheet("The average effect", estimate_rows(table, level), notes)] * bool(len(table))


def along_boundary_sheet(result: Result, table: pd.DataFrame, level: float) -> Sheet:
    places = [
        name for name in table.columns[: table.columns.get_loc("estimate")] if name != "position"
    ]
    style, rows = number_format(table["std.error"]), [[*places, f"{100 * level:g}% band"]]
    for *cells, low, high in table[[*places, "band.low", "band.high"]].itertuples(index=False):
        words = (cell if isinstance(cell, str) else f"{cell + 0.0:.7g}" for cell in cells)
        rows.append([*words, interval_text(low, high, style)])
    numbers = estimate_rows(table.assign(position="").iloc[:, 2:], level)
    rows = [
        [*own[:-1], *row[1:4], own[-1], *row[4:]] for own, row in zip(rows, numbers, strict=True)
    ]
    notes = [interval_note(result, level, False), "The band is simultaneous over all these points."]
    return Sheet(title(result), rows, notes)


def moderators_sheet(result: Result, table: pd.DataFrame, level: float) -> Sheet:
    rows = estimate_rows(table, level)
    return Sheet("How the effect changes with the moderators", rows, [moderators_meaning(result)])


def effect_at_sheet(result: Result, table: pd.DataFrame, level: float) -> Sheet:
    notes = [interval_note(result, level, False)]
    if "group" not in table and len(result.labels) > 1:
        notes.append(f"The groups are averaged {for_readers(by_size(result))}.")
    if any(f"at.{name}" not in table for name in result.settings.moderators or ()):
        notes.append("The other moderators are held at their means near the cutoff.")
    return Sheet(title(result), estimate_rows(table, level), notes)


def borrowing_sheets(result: Result, effects: pd.DataFrame) -> list[Sheet]:
    shares = [name for name in ("shrinkage", "borrowing") if name in effects]
    if not shares:
        return []
    style, rows = number_format(effects["std.error"]), [["group", "estimate", "unpooled", *shares]]
    for group, estimate, unpooled, *values in effects[rows[0]].itertuples(index=False):
        separate = "" if np.isnan(unpooled) else format(unpooled, style)
        rows.append([group, format(estimate, style), separate, *(f"{v:.0%}" for v in values)])
    whose = "a reduced form's" if result.settings.treatment else "an effect's"
    note = (
        "Unpooled estimates come from a model in which the groups share the curve but their "
        f"effects are not pooled. Shrinkage is the share of {whose} precision that comes from "
        "pooling the effects."
    )
    if "borrowing" in shares:
        note += " Borrowing also includes the share that comes through the shared curve."
    return [Sheet("Information borrowed from the other groups", rows, [note])]


def stages_sheet(result: Result, table: pd.DataFrame, level: float) -> Sheet:
    groups = table["group"][:: len(STAGES)].fillna(f"Average {AT_CUTOFF}")
    columns = [["group", *(cell for group in groups for cell in (group, ""))]]
    for term, part in table.groupby("term", sort=False):
        _, *rows = estimate_rows(part.drop(columns="group"), level)
        cells = (cell for row in rows for cell in (f"{row[1]} ({row[2]})", row[3]))
        columns.append([str(term).replace("_", "."), *cells])
    settings = result.settings
    changes = "changes in the slopes of" if settings.deriv else "jumps in"
    heading = (
        f"The {changes} {settings.treatment} (first stage) and {settings.outcome} (reduced form)"
    )
    note = (
        f"Estimates, with standard errors in parentheses and {100 * level:g}% credible intervals "
        "below. The effect is the reduced form divided by the first stage."
    )
    return Sheet(heading, list(zip(*columns, strict=True)), [note])


def locality_sheets(result: Result, effects: pd.DataFrame) -> list[Sheet]:
    if "bandwidth" not in effects or len(effects) == 1:
        return []
    rows = [["group", "n.effective", "bandwidth"]]
    for group, count, bandwidth in effects[rows[0]].itertuples(index=False):
        rows.append([group, number_text(count, ",.0f"), number_text(bandwidth, ".3g")])
    note = (
        "Both are computed from the weights that the estimate gives to all observations, "
        "including those of other groups. A local regression with a uniform kernel would need "
        "n.effective observations to attain the same variance. One with a triangular kernel and "
        "this bandwidth would be equally local."
    )
    whose = "reduced form" if result.settings.treatment else "estimate"
    return [
        Sheet(
            f"Effective sample size and equivalent bandwidth of each group's {whose}", rows, [note]
        )
    ]


def heterogeneity_sheet(table: pd.DataFrame, level: float) -> Sheet:
    note = (
        "Posterior medians. sd is the standard deviation of the effects in the population of "
        "groups, new_group is the predicted effect in a new group from that population, and "
        "sd_sample is the standard deviation among the observed groups."
    )
    return Sheet("Heterogeneity of the effects", estimate_rows(table, level), [note])


def ranks_sheet(table: pd.DataFrame, level: float) -> Sheet:
    rows = [["group", "rank", f"{100 * level:g}% interval", "prob.largest", "prob.positive"]]
    for group, rank, low, high, *chances in table.itertuples(index=False):
        rows.append([group, str(rank), f"[{low}, {high}]", *(f"{p:.3f}" for p in chances)])
    return Sheet(
        "The groups' ranks", rows, ["Rank 1 is the largest effect. Intervals are marginal."]
    )


def methods_sheets(result: Result) -> list[Sheet]:
    paragraph, references = methods_parts(result)
    return [Sheet("Methods", [], [paragraph]), Sheet("References", [], references)]


def tests_sheet(result: Result, tests: pd.DataFrame, level: float) -> Sheet:
    """The sheet of joint tests. Older archives lack p-values, and use the ellipsoid's verdicts."""
    words = hypothesis_names(result)
    shown = tests[tests["hypothesis"].isin(words)]
    names, ellipsoid = shown["hypothesis"].map(words), f"{100 * level:g}% credible ellipsoid"
    by_ellipsoid = {
        "statistic": [number_text(value, ".2f") for value in shown["statistic"]],
        "critical value": [number_text(v, ".2f") for v in shown["critical.value.contrasts"]],
        "tail probability": [tail_text(result, tail) for tail in shown["tail.probability"]],
    }
    notes = [
        f"{name}: the verdict is {borderline_text(result)}." for name in names[shown["borderline"]]
    ]
    if result.record.joint_tests is None:
        heading = f"Joint tests, by the {ellipsoid}"
        columns = by_ellipsoid | {"verdict": shown["verdict"]}
    else:
        heading = f"Joint tests at the {100 * (1 - level):.3g}% level"
        columns = {"p-value": shown["p.value"].map(p_value_text), "verdict": shown["verdict"]}
        columns |= by_ellipsoid
        notes.append(
            "The verdict is based on the p-value, which is computed from the unpooled effects. "
            f"The last three columns describe the {ellipsoid} of the pooled effects."
        )
    rows = [["hypothesis", *columns], *map(list, zip(names, *columns.values(), strict=True))]
    return Sheet(heading, rows, notes)


def region_sheet(region: pd.DataFrame) -> Sheet:
    (row,) = region.to_dict("records")
    cells = [_yes(value) if isinstance(value, bool) else f"{value:.5g}" for value in row.values()]
    return Sheet("The simultaneous credible ellipsoid", [list(row), cells])


def contrasts_sheet(
    result: Result, table: pd.DataFrame, level: float, simultaneous: bool, weighting: str = ""
) -> Sheet:
    notes = [interval_note(result, level, simultaneous and len(table) > 1)]
    if weighting:
        notes.append(f"The groups are weighted {weighting}.")
    if not result.counts.all():
        notes.append(
            "Some groups have no observations on one side of the cutoff, so their effects "
            "are inferred from the other groups."
        )
    return Sheet(title(result), estimate_rows(table, level), notes)


def curves_sheet(result: Result, curves: pd.DataFrame, level: float) -> Sheet:
    style = number_format([np.median(curves["conf.high"] - curves["conf.low"]) / 4])
    band = f"{100 * level:g}% band"
    rows = [["group", "running", "side", "estimate", band, "shared", band]]
    for row in curves.to_dict("records"):
        at = row["running"]
        cells = [row["group"], f"{at:.8g}" if isinstance(at, float) else _date(at)]
        cells.append("treated" if row["treated"] else "control")
        for centre, limit in (("estimate", "conf"), ("shared.estimate", "shared")):
            low, high = row[limit + ".low"], row[limit + ".high"]
            cells += [format(row[centre], style), f"[{low:{style}}, {high:{style}}]"]
        rows.append(cells)
    sheet = Sheet(f"The conditional mean of {result.settings.outcome}", rows)
    if result.axis.cutoff is None:
        return replace(
            sheet, notes=["The running variable is measured from each observation's own cutoff."]
        )
    return sheet


def _date(moment: pd.Timestamp) -> str:
    return str(moment.round("s")).removesuffix(" 00:00:00")


def _yes(flag: bool) -> str:
    return "yes" if flag else "no"
