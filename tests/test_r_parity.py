"""Every public call of Python has a counterpart in R. This reads R's sources, and needs no R.

The printed lines are compared in r/tests/testthat/test-printout.R.
"""

import inspect
import re
from pathlib import Path

import pytest

import hgprdd_stan as hg
from hgprdd_stan import study

PACKAGE = Path(__file__).parents[1] / "r"
SOURCE = "\n".join(file.read_text("utf-8") for file in sorted((PACKAGE / "R").glob("*.R")))
MANUAL = "\n".join(file.read_text("utf-8") for file in (PACKAGE / "man").glob("*.Rd"))
NAMESPACE = (PACKAGE / "NAMESPACE").read_text("utf-8")

# The calls whose counterpart is not hgprdd_NAME. The methods of any other object that a call
# returns reach R by themselves, as in checks$plot().
RENAMED = {
    "fit": "hgprdd",
    "load": "read_hgprdd",
    "Fit.draws": "as_draws_df.hgprdd",
    "Fit.to_arviz": "as_draws.hgprdd",
}
# A fit's attributes, and the entry of read_hgprdd()'s list that holds each.
ENTRIES = {"settings": "manifest", "record": "manifest", "warnings": "warnings"}


def public_calls():
    calls = {name: getattr(module, name) for module in (hg, study) for name in module.__all__}
    calls |= {f"Fit.{name}": member for name, member in vars(hg.Fit).items() if name[0] != "_"}
    return {name: call for name, call in calls.items() if inspect.isfunction(call)}


def what_to_add(name, r_name):
    call = name.removeprefix("Fit.")
    if name.startswith("Fit."):
        page, code = "results", f'function(fit, ...) ask_fit(fit, "{call}", ...)'
    elif "running" in inspect.signature(public_calls()[name]).parameters:
        page, code = "analyses", f'function(...) ask_with(NULL, "{call}", analysis(...))'
    else:
        page, code = "analyses", f'function(...) ask(NULL, "{call}", ...)'
    return (
        f"R has no counterpart of {name}. Add this to r/R/calls.R:\n\n"
        f"#' @rdname hgprdd-{page}\n#' @export\n{r_name} <- {code}\n\n"
        f"Describe it in that page's list and in docs/r.md. Then run "
        f"""Rscript -e 'roxygen2::roxygenise("r")', or without roxygen2 add export({r_name}) to """
        f"r/NAMESPACE and \\alias{{{r_name}}} to r/man/hgprdd-{page}.Rd."
    )


@pytest.mark.parametrize("name", public_calls())
def test_r_has_the_call_with_all_its_arguments(name):
    r_name = RENAMED.get(name, "hgprdd_" + name.removeprefix("Fit."))
    found = re.search(rf"(?ms)^{re.escape(r_name)} <- function\((.*?)\) ", SOURCE)
    exported = f"export({r_name})" in NAMESPACE or f"{r_name.replace('.', ',')})" in NAMESPACE
    if not (found and exported and f"\\alias{{{r_name}}}" in MANUAL):
        pytest.fail(what_to_add(name, r_name), pytrace=False)
    formals = re.findall(r"(?:^|,)\s*([\w.]+)", found[1])
    lacking = set(inspect.signature(public_calls()[name]).parameters) - {"self", *formals}
    assert "..." in formals or not lacking, f"Give {r_name} the arguments {lacking}, or pass on ..."


def test_a_fit_has_the_same_attributes_in_r():
    for name, member in vars(hg.Fit).items():
        if isinstance(member, property) and name[0] != "_":
            entry = ENTRIES.get(name, name)
            assert re.search(rf"(?m)^    {entry} = ", SOURCE), (
                f"Add {name} to the list that read_hgprdd() returns in r/R/read.R, or name the "
                "entry that holds it in ENTRIES."
            )
