"""Simulation studies, with the paper's designs or with generators of your own."""

from hgprdd_stan.workflows.study.generators import GENERATORS, simulate
from hgprdd_stan.workflows.study.measures import summarise
from hgprdd_stan.workflows.study.run import run_study
from hgprdd_stan.workflows.study.store import read_results

__all__ = ["GENERATORS", "read_results", "run_study", "simulate", "summarise"]
