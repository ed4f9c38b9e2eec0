"""Limits that are given in metres, and the volumes that they stand for."""

from typing import Any

import numpy as np

from pyhydro.core.curves import Curve
from pyhydro.core.errors import InputError
from pyhydro.core.values import check_order
from pyhydro.core.wording import between


def take_elevations(checked: Any, given: dict[str, object], curve: Curve | None, *names: str) -> None:
    """Turn each checked `<name>_elevation` into the volume `name`, so that nothing else needs to know of it."""
    if given.get("minimum_elevation") is not None and given.get("maximum_elevation") is not None:
        low, high = np.atleast_1d(checked.minimum_elevation, checked.maximum_elevation)
        check_order(low, high, "minimum_elevation", "maximum_elevation")
    for name in names:
        field = f"{name}_elevation"
        if given.get(field) is not None:
            if given.get(name) is not None:
                raise InputError(f"{name} and {field} are both given; leave one out")
            if curve is None or curve.ys[0] == curve.ys[-1]:
                raise InputError(f"{field} needs the reservoir's elevation_curve, and one that rises; or give {name}")
            metres = getattr(checked, field)
            require_on_curve(field, metres, curve.ys, "m")
            volumes = np.where(np.isinf(metres), np.inf, np.interp(metres, curve.ys, curve.xs))
            setattr(checked, name, volumes if np.ndim(metres) else float(volumes))
        setattr(checked, field, None)


def require_on_curve(field: str, amounts: Any, points: tuple[float, ...], unit: str) -> None:
    amounts = np.atleast_1d(amounts)
    for outside in amounts[np.isfinite(amounts) & ((amounts < points[0]) | (amounts > points[-1]))][:1]:
        covered = f"{between(points[0], points[-1])} {unit}"
        cure = "change it, or add a point" + ", with the volume first in each" * bool(points[-1] < outside / 100)
        raise InputError(f"{field} is {outside:.10g}, and elevation_curve covers {covered}; {cure}")
