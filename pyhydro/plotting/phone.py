"""Laying a plot of panels over time out anew, for a phone's screen."""

from __future__ import annotations

import math
import textwrap
from typing import TYPE_CHECKING, cast

from pyhydro.plotting import style

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from matplotlib.legend import Legend

WIDTH = 4.2  # inches
_LINE = 0.17  # inches
_LETTERS = 64  # in a line of small text


def fit_phone(figure: Figure) -> bool:
    """Move each legend below its panel, and each note below its title. Returns False for any other kind of plot."""
    from pyhydro.plotting.figure import SpacedDates

    locators = [axes.xaxis.get_major_locator() for axes in figure.axes]
    if figure.subfigs or not all(isinstance(locator, SpacedDates) for locator in locators):
        return False
    added = 0.0
    with style.styled():
        for axes, locator in zip(figure.axes, locators, strict=True):
            cast(SpacedDates, locator).thin_out()
            axes.set_xlabel(textwrap.fill(axes.get_xlabel(), _LETTERS - 10))
            added += _LINE * (_lower_note(axes) + _lower_legend(axes))
        figure.set_size_inches(WIDTH, figure.get_figheight() + added + _LINE)
        if figure.legends:
            style.legend_below(figure, _entries(figure.legends.pop()))
    return True


def _entries(legend: Legend) -> style.Entries:
    pairs = zip(legend.get_texts(), legend.legend_handles, strict=True)
    return {text.get_text(): handle for text, handle in pairs if handle is not None}


def _lower_note(axes: Axes) -> int:
    """Returns the lines that it takes."""
    if lines := textwrap.wrap(axes.get_title("right"), _LETTERS):
        style.note(axes, "")
        axes.set_title(axes.get_title("left") + "\n" * len(lines))
        place = {"xy": (0, 1), "xycoords": "axes fraction", "xytext": (0, 4), "textcoords": "offset points"}
        axes.annotate("\n".join(lines), size=7.5, color=style.MUTED, **place)  # type: ignore[arg-type]
    return len(lines)


def _lower_legend(axes: Axes) -> int:
    """Returns the lines that it takes."""
    if (legend := axes.get_legend()) is None:
        return 0
    entries = _entries(legend)
    columns = max(_LETTERS // (max(map(len, entries), default=0) + 9), 1)
    below = 3.4 if axes.get_xlabel() else 1.9 if axes.xaxis.get_tick_params()["labelbottom"] else 0.4
    place = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "borderaxespad": below, "columnspacing": 1.0}
    style.legend(axes, {handle: label for label, handle in entries.items()}, ncols=columns, **place)
    return 1 + math.ceil(len(entries) / columns)
