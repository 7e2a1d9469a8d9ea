"""Pages and figures of runs, models and results."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from loadline.api.arguments import Source
from loadline.api.files import check_suffix, dataset_of, require_dimensions
from loadline.base.errors import InputError, suggest
from loadline.base.typing import PathLike
from loadline.formats.atomic import write_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from loadline.report.description import Choice, Section

# The dimensions that each kind's plots run along.
_ALONG = {
    "run": ("record", "harmonic"),
    "simulation": ("case", "harmonic"),
    "design": ("case", "harmonic"),
    "comparison": ("point",),
    "loadpull": ("load",),
    "small-signal": ("frequency",),
    "two-tone": ("pavs_dbm",),
    "modulated": ("pavs_dbm", "offset"),
    "transfer": ("vgs",),
    "iv": ("point",),
}


def write_report(data: Source | Sequence[Source], output: PathLike) -> None:
    """Write one interactive HTML page that works offline.

    Args:
        data: A run, a model or a result, or its file; or a list of them, for a section each.
        output: The page, ending in ``.html``.
    """
    from loadline.report.page import render_page

    check_suffix(output, (".html", ".htm"))
    sources: Sequence[Any] = data if isinstance(data, list | tuple) else [data]
    if not sources:
        raise InputError("A report needs at least one run, model or result.")
    write_text(output, render_page([_describe(source) for source in sources]))


def plot(data: Source, view: str | None = None, **choices: Any) -> "Figure":
    """Return one view of a report as a matplotlib figure.

    Args:
        data: A run, a model or a result, or its file.
        view: Its name, as ``docs/report.md`` lists them; by default the first.
        **choices: What the page has menus for, such as ``frequency=4e9, load=80 + 20j``. A number
            selects the nearest option, and the figure's title says which.

    Returns:
        A figure that pyplot does not hold: a notebook shows it, and ``savefig`` writes it.
    """
    from loadline.report.figures import render_figure

    section = _describe(data)
    views = {each.name: each for each in section.views if each.plots}
    if not views:
        raise InputError(f"{section.title}: there is nothing to plot. A report has its table.")
    if view is not None and view not in views:
        raise InputError(f"{section.title}: there is no view '{view}'. {suggest(view, views)}")
    wanted = views[view or next(iter(views))]
    offered = {choice.name: choice for choice in section.choices}
    selection = {name: choice.default for name, choice in offered.items()}
    for name, value in choices.items():
        if name not in offered:
            cure = suggest(name, offered) if offered else "It has none."
            raise InputError(f"{section.title}: there is no choice '{name}'. {cure}")
        selection[name] = _option(offered[name], value)
    selected = [offered[name].words(n) for name, n in selection.items() if name in wanted.choices()]
    return render_figure(wanted, selection, " · ".join([wanted.title, *selected]))


def _describe(source: Source) -> "Section":
    from loadline.report.sections import describe

    data = dataset_of(source)
    require_dimensions(data, *_ALONG.get(data.attrs["kind"], ()))
    if "converged" in data and not data["converged"].size:
        raise InputError(f"This {data.attrs['kind']} result has no points. Select at least one.")
    return describe(data)


def _option(choice: "Choice", value: Any) -> int:
    """Return the option that has this text, or whose value is nearest."""
    if isinstance(value, str) and value in choice.options:
        return choice.options.index(value)
    if choice.values.dtype.kind in "UO":
        names = choice.values.astype(str).tolist()
        if str(value) in names:
            return int(names.index(str(value)))
        raise InputError(f"There is no {choice.name} '{value}'. {suggest(str(value), names[:50])}")
    rows, wanted = choice.values.reshape(len(choice.options), -1), np.atleast_1d(value)
    if wanted.dtype.kind in "iufc" and wanted.shape == rows.shape[1:] and np.isfinite(wanted).all():
        return int(np.nan_to_num(abs(rows - wanted).sum(axis=1), nan=np.inf).argmin())
    form = "a number" if rows.shape[1] == 1 else f"{rows.shape[1]} numbers"
    raise InputError(
        f"Give {choice.name} as {form} or as an option like '{choice.options[0]}', not {value!r}."
    )
