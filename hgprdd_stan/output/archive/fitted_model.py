"""The fitted models as model.nc: a description in JSON, and the arrays that it names.

The description mirrors the classes below, so their names and fields are part of the format.
"""

import json
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np

from hgprdd_stan.data.design import Design
from hgprdd_stan.data.standardised import Moderators, Rows, net_regression
from hgprdd_stan.data.surface import Surface
from hgprdd_stan.inference.fitted_model import FittedModel
from hgprdd_stan.likelihood.basis import Basis
from hgprdd_stan.likelihood.compress import compress
from hgprdd_stan.likelihood.equation import Equation
from hgprdd_stan.likelihood.marginal import Likelihood
from hgprdd_stan.likelihood.panels import Panel, partition_by
from hgprdd_stan.model.choose_priors import DefaultPrior
from hgprdd_stan.model.curves import Curves
from hgprdd_stan.model.effects import Effects
from hgprdd_stan.model.errors import Errors
from hgprdd_stan.model.kernels import FixedShape, SquaredExponential
from hgprdd_stan.model.layout import Layout
from hgprdd_stan.model.model import Model
from hgprdd_stan.model.priors import Priors
from hgprdd_stan.model.role import Role
from hgprdd_stan.output.archive.groups import Group
from hgprdd_stan.output.archive.netcdf import netcdf_bytes, read_variables

MODEL_FILE = "model.nc"
_PARTS = (Basis, Curves, DefaultPrior, Effects, Errors, Layout, Model, Moderators, Panel, Priors)
_KERNELS: tuple[Any, ...] = (SquaredExponential, *FixedShape.__subclasses__())
_CLASSES: dict[str, Any] = {c.__name__: c for c in (*_PARTS, Surface, *_KERNELS)}


def model_bytes(models: dict[Role, FittedModel]) -> bytes:
    numbers: list[np.ndarray] = []
    description = {role: _described(_parts(model), numbers) for role, model in models.items()}
    text = np.array([json.dumps(description)], object)
    variables = {"description": (("one",), text), "numbers": (("number",), np.hstack(numbers))}
    return netcdf_bytes({"model": Group(dict(variables))})


def read_models(content: bytes, design: Design) -> dict[Role, FittedModel]:
    stored, models = read_variables(content, "model", ["description", "numbers"]), {}
    for name, description in json.loads(stored["description"][0]).items():
        role, parts = Role(name), _restored(description, stored["numbers"])
        response = design.takeup if role is Role.TAKEUP else design.outcome
        assert response is not None
        response = parts.get("working_response", response)
        rows, basis = Rows(*net_regression(design, response), **parts["units"]), parts["basis"]
        partition = partition_by(rows, basis.panels)
        equation = Equation(rows, partition, compress(rows, partition, basis), parts["model"])
        likelihood = Likelihood(equation, equation.initial)
        models[role] = FittedModel(likelihood, parts["mode"], parts["roughness"])
    return models


def _parts(model: FittedModel) -> dict[str, Any]:
    """The choices that calibration made. Everything else can be recomputed from the data."""
    units = _fields(model.equation.rows)
    del units["design"], units["response"]
    chosen = {"basis": model.basis, "mode": model.mode, "roughness": model.roughness}
    if model.equation.rows.family != "gaussian":
        chosen["working_response"] = model.equation.rows.response
    return {"units": units, "model": model.equation.model, **chosen}


def _fields(value: Any) -> dict[str, Any]:
    return {field.name: getattr(value, field.name) for field in fields(value)}


def _described(value: Any, numbers: list[np.ndarray]) -> Any:
    if isinstance(value, np.ndarray):
        start = sum(map(len, numbers))
        numbers.append(value.ravel())
        return {"$start": start, "shape": value.shape, "type": value.dtype.name}
    if is_dataclass(value):
        return {"$class": type(value).__name__, **_described(_fields(value), numbers)}
    if isinstance(value, dict):
        return {key: _described(item, numbers) for key, item in value.items()}
    if isinstance(value, tuple):
        return [_described(item, numbers) for item in value]
    return value.item() if isinstance(value, np.generic) else value


def _restored(value: Any, numbers: np.ndarray) -> Any:
    if isinstance(value, list):
        return tuple(_restored(item, numbers) for item in value)
    if not isinstance(value, dict):
        return value
    if "$start" in value:
        flat = numbers[value["$start"] :][: int(np.prod(value["shape"]))]
        return flat.reshape(value["shape"]).astype(value["type"])
    entries = {key: _restored(item, numbers) for key, item in value.items()}
    return _CLASSES[entries.pop("$class")](**entries) if "$class" in entries else entries
