"""Stan programs and their data, as the files that CmdStan reads."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from stanio import dump_stan_json

from hgprdd_stan.engines.run import StanJob


def job_files(jobs: Mapping[str, StanJob], with_data: bool) -> Iterator[tuple[str, bytes]]:
    for equation, job in jobs.items():
        yield f"{equation}.stan", job.source.encode()
        if with_data and job.data:
            yield f"{equation}.data.json", dump_stan_json(job.data).encode()


def job_entries(jobs: Mapping[str, StanJob], with_data: bool) -> dict[str, Any]:
    """The programs' names, and what JSON loses: each array's type, and an empty one's shape."""
    return {
        equation: {
            "program": job.name,
            "arrays": {
                name: {"type": value.dtype.name, "shape": value.shape}
                for name, value in job.data.items()
                if with_data and isinstance(value, np.ndarray)
            },
        }
        for equation, job in jobs.items()
    }


def read_jobs(entries: Mapping[str, Any], files: Mapping[str, bytes]) -> dict[str, StanJob]:
    jobs = {}
    for equation, entry in entries.items():
        data = json.loads(files.get(f"{equation}.data.json", b"{}"))
        for name, value in data.items():
            if layout := entry["arrays"].get(name):
                data[name] = np.array(value, dtype=layout["type"]).reshape(layout["shape"])
            elif isinstance(value, str):  # releases up to 0.2.1 put Infinity in quotes
                data[name] = float(value)
        jobs[equation] = StanJob(entry["program"], files[f"{equation}.stan"].decode(), data)
    return jobs
