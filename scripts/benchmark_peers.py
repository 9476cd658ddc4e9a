"""The benchmark's yardstick: a script that reads a file and runs rdrobust on each group.

Its arguments are the file and, as JSON, the settings of the fit that it is compared with.
"""

import json
import sys
from contextlib import suppress

import pandas as pd
from rdrobust import rdrobust

file, options = sys.argv[1], json.loads(sys.argv[2])
roles = {"y": "outcome", "x": "running", "fuzzy": "treatment", "covs": "covariates"}
roles |= {"cluster": "cluster", "weights": "weights"}
columns = {name: options[role].split(",") for name, role in roles.items() if role in options}
table = pd.read_stata(file) if file.endswith(".dta") else pd.read_csv(file)
table = table.dropna(subset=[name for names in columns.values() for name in names])
groups = table.groupby(options["group"].split(",")) if options.get("group") else [(None, table)]
for label, rows in groups:
    with suppress(Exception):  # it cannot estimate the effect in many small groups
        given = {name: rows[names].squeeze(axis=1) for name, names in columns.items()}
        print(label, rdrobust(**given, c=options.get("cutoff", 0)).coef.iloc[0, 0])
