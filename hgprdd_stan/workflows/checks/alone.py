"""Compares each group's effect in the joint fit with a separate fit to that group."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from hgprdd_stan.data.groups import listed
from hgprdd_stan.data.subsets import subset
from hgprdd_stan.inference.result import Result
from hgprdd_stan.output.reports.sheet import Sheet
from hgprdd_stan.results.text import interval_text, number_format, p_value_text
from hgprdd_stan.workflows.checks import judge
from hgprdd_stan.workflows.checks.context import FEWEST_ROWS, CheckContext, Variant, variant
from hgprdd_stan.workflows.checks.finding import AS_FITTED, WORDING, Finding

ALONE = "alone"
# This bounds the check's running time. The largest groups, which have the most power, come first.
MOST_GROUPS = 20


def alone_variants(context: CheckContext, _given: Any = None) -> list[Variant]:
    """One refit for each group that is large enough, named by its label."""
    design, sizes = context.design, context.result.counts.min(axis=1)
    if len(sizes) == 1:
        return []
    # The user's priors describe a model of several groups. Without moderators, a fit estimates the
    # effect at their means near the cutoff, where the joint fit also evaluates it.
    settings = replace(
        context.settings,
        group=None,
        breaks=None,
        break_labels=None,
        group_order=None,
        coordinate=None,
        moderators=None,
        covariate_pooling="shared",
        effect_prior="independent",
        effect_correlation=None,
        priors=None,
        fixed=None,
    )
    largest = np.argsort(-sizes, kind="stable")[:MOST_GROUPS]
    variants = []
    for position in sorted(largest[sizes[largest] >= FEWEST_ROWS]):
        label, own = design.labels[position], subset(design, design.group == position)
        own = replace(
            own,
            group=np.zeros_like(own.group),
            labels=(label,),
            coordinate=None,
            moderators=None,
            moderator_names=(),
            moderator_levels={},
        )
        variants.append(variant(label, own, settings))
    return variants


def alone_finding(context: CheckContext, refits: list[pd.DataFrame], skipped: list[str]) -> Finding:
    """The finding from Hausman's test, which applies because the samples are nested."""
    result, level, wording = context.result, context.settings.level, WORDING[ALONE]
    alone = pd.concat(refits, ignore_index=True)
    alone = alone.assign(group=alone["variant"].astype(object), variant=ALONE)
    joint = judge.estimate_table(AS_FITTED, result, context.shares)
    joint = joint[joint["group"].isin(alone["group"])]
    alone = judge.against_fit(alone, joint, level)
    detail = f"{wording.held} ({len(alone)} of {len(result.labels):,} groups tested)."
    if flagged := alone.loc[alone["flagged"], "group"].tolist():
        detail = f"{wording.flagged}: {listed(flagged)}."
    largest = alone.loc[alone["difference"].abs().idxmax()]
    detail += f" The largest difference is {largest['difference']:+.3g} in {largest['group']!r}."
    notes = [
        "The p-values test the difference between the two estimates, and account for the "
        "observations that they share.",
        *_left_out(result),
        *skipped,
    ]
    table = pd.concat([joint.assign(flagged=False), alone], ignore_index=True)[alone.columns]
    sheet = Sheet(wording.title, _rows(joint, alone, level), notes)
    return Finding(ALONE, "flagged" if flagged else "held", detail, table, sheet)


def _left_out(result: Result) -> list[str]:
    large = int((result.counts.min(axis=1) >= FEWEST_ROWS).sum())
    notes = []
    if small := len(result.labels) - large:
        notes.append(
            f"Groups skipped for having fewer than {FEWEST_ROWS} observations on a side: {small:,}."
        )
    if large > MOST_GROUPS:
        notes.append(f"Only the {MOST_GROUPS} largest of {large:,} eligible groups were refitted.")
    return notes


def _rows(joint: pd.DataFrame, alone: pd.DataFrame, level: float) -> list[list[str]]:
    style, interval = number_format(10 * joint["std.error"]), f"{100 * level:g}% interval"
    rows = [["group", "n", AS_FITTED, interval, ALONE, interval, "p.adjusted", "flagged"]]
    for pair in zip(joint.to_dict("records"), alone.to_dict("records"), strict=True):
        own = pair[1]
        cells = [own["group"], f"{own['n']:,}"]
        for row in pair:
            limits = interval_text(row["conf.low"], row["conf.high"], style)
            cells += [format(row["estimate"], style), limits]
        rows.append([*cells, p_value_text(own["p.adjusted"]), "yes" if own["flagged"] else "no"])
    return rows
