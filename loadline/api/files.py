"""Loading and saving what loadline makes."""

from pathlib import Path

import xarray as xr

from loadline.api.arguments import Source
from loadline.base.errors import InputError, suggest
from loadline.base.typing import PathLike
from loadline.devices.demo_device import DEMO_DEVICES, demo_device
from loadline.formats import store

STORE_SUFFIXES = (".h5", ".hdf5", ".nc")
RESULT_SUFFIXES = (*STORE_SUFFIXES, ".csv", ".html")


def load(path: PathLike) -> xr.Dataset:
    """Return a stored run, model or result, a compact model's card, or a built-in model by name.

    A run that is still being measured, or was cut short, holds every finished record.
    """
    file = Path(path)
    if not file.is_file() and str(path) in DEMO_DEVICES:
        return demo_device(str(path))
    if file.suffix.lower() == ".toml" or not (file.suffix or file.exists()):
        return _card(path)
    from loadline.bench.journal import read_run

    journalled = read_run(file)
    return store.load(file) if journalled is None else journalled


def _card(source: PathLike) -> xr.Dataset:
    from loadline.formats.card_file import BUILTIN_CARDS, builtin_card, read_card

    if Path(source).suffix:
        return read_card(source)
    if str(source) in BUILTIN_CARDS:
        return builtin_card(str(source))
    names = [*DEMO_DEVICES, *BUILTIN_CARDS]
    raise InputError(f"'{source}' is no file and no built-in model. {suggest(str(source), names)}")


def load_kind(source: Source, *kinds: str) -> xr.Dataset:
    """Return a dataset, given as one or as what `load` takes, that is of one of these kinds."""
    dataset = source if isinstance(source, xr.Dataset) else load(source)
    if (found := dataset.attrs.get("kind")) not in kinds:
        name = "The dataset" if dataset is source else source
        raise InputError(f"{name} is of the kind '{found}', but this needs: {' or '.join(kinds)}.")
    return dataset


def save(data: Source, path: PathLike) -> None:
    """Write a run, a model or a result, atomically, in the form that the file's suffix names.

    ``.h5`` keeps everything and `load` reads it back. ``.csv`` holds a run's phasors or a result's
    main columns, ``.html`` is a report, and ``.toml`` a compact model's card.
    """
    data = data if isinstance(data, xr.Dataset) else load(data)
    card = (".toml",) if data.attrs.get("current_source") == "card" else ()
    suffix = check_suffix(path, (*RESULT_SUFFIXES, *card))
    if suffix in STORE_SUFFIXES:
        from loadline.bench.journal import journal_path

        if (journal := journal_path(path)).exists():
            raise InputError(
                f"{path} belongs to an unfinished acquisition. Resume that, delete {journal.name}, "
                "or choose another name."
            )
        store.save(data, path)
    elif suffix == ".toml":
        from loadline.formats.card_file import write_card

        write_card(data, path)
    elif suffix == ".html":
        from loadline.api.reports import write_report

        write_report(data, path)
    elif data.attrs.get("kind") == "run":
        from loadline.formats.phasor_table import write_phasors

        write_phasors(data, path)
    elif "columns" in data.attrs:
        from loadline.formats.result_table import write_result_table

        write_result_table(data, path)
    else:
        raise InputError(
            f"{path}: a {data.attrs.get('kind')} is saved as .h5. For text, export it."
        )


def check_suffix(path: PathLike, allowed: tuple[str, ...] = RESULT_SUFFIXES) -> str:
    """Return an output file's suffix, if it can be written. Call this before long work."""
    suffix = Path(path).suffix.lower()
    if suffix not in allowed:
        raise InputError(f"{path}: the name must end in one of {', '.join(allowed)}.")
    return suffix
