import numpy as np
import pytest

import hgprdd_stan as hg
from hgprdd_stan.workflows.exchange.stan_csv import read_chain, stack_chains

CSV = """\
# method = sample (Default)
#   sample
#     num_samples = 3
#     num_warmup = 1
#     save_warmup = true
#     thin = 2
#         engine = nuts (Default)
# id = 1 (Default)
#   seed = 7
lp__,accept_stat__,stepsize__,treedepth__,n_leapfrog__,divergent__,energy__,m.1.1,m.2.1,m.1.2,m.2.2
-9,1,1,1,1,0,9,0,0,0,0
# Adaptation terminated
-1.5,0.9,0.5,2,3,0,2,11,21,12,22
-2.5,0.8,0.5,2,3,1,3,-1e-3,inf,-inf,nan
#
#  Elapsed Time: 0 seconds (Warm-up)
"""


def read(tmp_path, text, encoding="utf-8"):
    (tmp_path / "chain.csv").write_bytes(text.encode(encoding))
    return read_chain(tmp_path / "chain.csv")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_warm_up_is_dropped_and_matrices_keep_their_shape(tmp_path, encoding):
    draws = stack_chains([read(tmp_path, CSV.replace("\n", "\r\n"), encoding)])
    expected = [[[11, 12], [21, 22]], [[-1e-3, -np.inf], [np.inf, np.nan]]]
    np.testing.assert_equal(draws.variables, {"m": np.array([expected])})
    assert draws.stats["diverging"].tolist() == [[0, 1]]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("#  Elapsed Time", "#", "unfinished"),
        ("-9,1,1,1,1,0,9,0,0,0,0\n", "", "2 rows, whereas a finished run has 3"),
        ("= sample", "= optimize", "does not come from NUTS"),
        ("# method", "# mode", "not a Stan CSV"),
        (",", ";", "not Stan's header"),
        ("-1.5", "-1,5", "row 2 does not have one value for each column"),
        ("-1.5", "NA", "could not convert string 'NA'"),
        ("-1.5", "", "could not convert string ''"),
        ("thin = 2", "thin = two", "does not state its thin"),
        ("m.2.1", "m.3.1", "columns of m are incomplete"),
        ("m.2.1", "m.1.1", "columns of m are incomplete"),
        ("m.2.1,m.1.2", "m.1.2,m.2.1", "columns of m are incomplete or out of order"),
    ],
)
def test_a_file_that_is_not_as_cmdstan_wrote_it(tmp_path, old, new, cause):
    with pytest.raises(hg.InputError, match=rf"chain\.csv cannot be used: .*{cause}"):
        stack_chains([read(tmp_path, CSV.replace(old, new))])


def test_chains_of_different_runs_are_not_stacked(tmp_path):
    chains = [read(tmp_path, CSV), read(tmp_path, CSV.replace(",m.", ",n."))]
    with pytest.raises(hg.InputError, match="differ in their columns"):
        stack_chains(chains)
