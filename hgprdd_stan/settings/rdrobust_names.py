"""What to use here for an option of rdrobust or rdhte. docs/rdrobust.md says more."""

_NO_KERNEL = "The curves are Gaussian processes, with no kernel weights or polynomial order"
_NO_PILOT = "There is no separate bandwidth for bias correction"
# Our names are in braces, to be written as keywords or as flags.
_ADVICE = {
    "y": "Use {outcome}",
    "x": "Use {running}",
    "c": "Use {cutoff}",
    "h": "Use {window}, which keeps the observations within that distance of the cutoff",
    "bwselect": "No bandwidth is needed, but {window} takes ik to choose one",
    "covs": "Use {covariates}",
    "covs_eff": "Use {covariates}",
    "covs_hte": "Use {group}",
    "fuzzy": "Use {treatment}, the column of take-up",
    "vce": "Use {errors}, which is gaussian or robust, or {cluster} with a column",
    "p": _NO_KERNEL + ". To fit nearer the cutoff, use {window}",
    "kernel": _NO_KERNEL + ". To fit nearer the cutoff, use {window}",
    **dict.fromkeys(("q", "b", "rho"), _NO_PILOT + ". To allow for bias, set {model} to robust"),
    "masspoints": "Mass points need no option. If errors are dependent within them, use {cluster}",
}


def translation(name: str, prefix: str = "") -> str:
    """Sentences that give our counterpart of their option, if any. `prefix` is -- for flags."""
    advice = _ADVICE.get(name.replace("-", "_").replace(".", "_"))
    if advice is None:
        return ""
    spelled = advice.replace("{", prefix).replace("}", "")
    return f" That is its name in rdrobust or rdhte. {spelled}."
