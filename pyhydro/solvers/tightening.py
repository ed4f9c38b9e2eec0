"""The bounds of volumes and levels in the user's units, and lifting a tightening from them."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from pyomo.core.base import BlockData

from pyhydro.blocks.declared import notes
from pyhydro.blocks.roles import Store
from pyhydro.core.values import Floats
from pyhydro.solvers.matrix.pyomo_scaling import factors_of
from pyhydro.solvers.staleness import TIGHTENING, forget


def stores_of(model: BlockData) -> list[Store]:
    return [block for block in model.block_data_objects(active=True) if isinstance(block, Store)]


def stock_bounds(store: Store) -> Floats:
    return store.stock_bounds() / factors_of(store, list(store.stock_variable.values()))


def set_stock_bounds(store: Store, bounds: Floats) -> None:
    """Only those that differ are set, so that a bound which is a parameter stays one."""
    items = list(store.stock_variable.values())
    limits = bounds * factors_of(store, items) / store.stock_factor
    for side, period in np.argwhere(bounds != stock_bounds(store)).tolist():
        limit = float(limits[side, period])
        (items[period].setub if side else items[period].setlb)(limit if np.isfinite(limit) else None)


def own_bounds(store: Store) -> Floats:
    """The bounds before any tightening. One that the user has moved since is the user's."""
    now = stock_bounds(store)
    before, tightened = notes(store).get("tightening", (now, now))
    return np.where(np.isclose(now, tightened, rtol=1e-14, atol=0), before, now)


@contextmanager
def untightened(model: BlockData) -> Iterator[bool]:
    """Tightened bounds hold the targets and the discrete points inside them, so whoever relaxes those must lift them.

    Yields whether there were any, and puts them back afterwards.
    """
    saved = [(store, stock_bounds(store)) for store in stores_of(model) if "tightening" in notes(store)]
    for store, _ in saved:
        set_stock_bounds(store, own_bounds(store))
    try:
        yield bool(saved)
    finally:
        for store, bounds in saved:
            set_stock_bounds(store, bounds)


def lift_tightening(model: BlockData) -> bool:
    """The same for good."""
    stores = [store for store in stores_of(model) if "tightening" in notes(store)]
    for store in stores:
        set_stock_bounds(store, own_bounds(store))
        del notes(store)["tightening"]
        forget(store.valley, TIGHTENING)
    return bool(stores)
