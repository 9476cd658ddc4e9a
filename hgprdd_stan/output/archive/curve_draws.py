"""The draws of the curves at their nodes, as curve_draws.nc."""

from hgprdd_stan.inference.result import CurveDraws
from hgprdd_stan.output.archive.groups import Group
from hgprdd_stan.output.archive.netcdf import netcdf_bytes, read_variables

CURVE_DRAWS_FILE = "curve_draws.nc"
_DIMENSIONS = {
    "distance": ("node",),
    "treated": ("node",),
    "panel": ("node",),
    "groups": ("sample", "group", "node"),
    "shared": ("sample", "node"),
}


def curve_draws_bytes(curves: CurveDraws) -> bytes:
    variables = {name: (axes, getattr(curves, name)) for name, axes in _DIMENSIONS.items()}
    return netcdf_bytes({"curves": Group(dict(variables))})


def read_curve_draws(content: bytes) -> CurveDraws:
    return CurveDraws(**read_variables(content, "curves", list(_DIMENSIONS)))
