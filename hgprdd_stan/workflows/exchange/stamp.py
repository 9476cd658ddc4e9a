"""Makes a program copy a digest of its data into every draw.

A Stan CSV file does not record which data it was sampled from, and the log density does not
identify them: it is the same for an outcome and its negative.
"""

import hashlib
import re

import numpy as np
from stanio import dump_stan_json

from hgprdd_stan.engines.run import StanJob

STAMP_INPUT = "export_stamp"
STAMP_OUTPUT = "stamp"
_PARTS = 4  # of 16 bits each, which CmdStan's default precision prints in full


def stamped(equation: str, job: StanJob) -> StanJob:
    digest = hashlib.sha256((equation + job.source + dump_stan_json(job.data)).encode()).digest()
    stamp = np.frombuffer(digest, "<u2", _PARTS).astype(np.int64)
    source = _declare(job.source, "data", f"{STAMP_INPUT};  // identifies this export")
    if not re.search(r"^generated quantities \{", source, re.MULTILINE):
        source += "generated quantities {\n}\n"
    source = _declare(source, "generated quantities", f"{STAMP_OUTPUT} = {STAMP_INPUT};")
    return StanJob(job.name, source, job.data | {STAMP_INPUT: stamp})


def _declare(source: str, block: str, declaration: str) -> str:
    before, after = re.split(rf"^{block} \{{", source, flags=re.MULTILINE)
    return f"{before}{block} {{\n  array[{_PARTS}] int {declaration}{after}"
