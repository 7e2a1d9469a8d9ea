"""Opening and writing a run, a model or a result, in whichever form its name stands for."""

from pathlib import Path

import xarray as xr

from loadline.base.errors import InputError, suggest, warn
from loadline.base.typing import PathLike
from loadline.formats.kinds import journal_path
from loadline.formats.overwriting import announce_output
from loadline.formats.project import store


def open_dataset(source: PathLike) -> xr.Dataset:
    """Return the dataset of a stored file, of a card or of a built-in model's name."""
    file = Path(source)
    if file.suffix.lower() == ".cir":
        from loadline.formats.project.circuit_file import read_circuit

        return read_circuit(file, open_dataset)
    if not (file.suffix or file.is_file()) or file.suffix.lower() == ".toml":
        return _card_or_built_in(source)
    if file.is_file() and file.suffix.lower() not in store.SUFFIXES and not store.is_stored(file):
        raise InputError(
            f"{source} is not a run, a model or a result. Give an .h5 that loadline wrote, a "
            "card's .toml or a built-in name."
        )
    return store.load(file)


def _card_or_built_in(source: PathLike) -> xr.Dataset:
    from loadline.devices.demo_device import DEMO_DEVICES, demo_device
    from loadline.devices.demo_ku import KU_DEVICE, ku_device

    if str(source) in DEMO_DEVICES:
        return demo_device(str(source))
    if str(source) == KU_DEVICE:
        return ku_device()
    from loadline.formats.project.card_file import BUILTIN_CARDS, builtin_card, read_card

    if Path(source).suffix:
        return read_card(source)
    if str(source) in BUILTIN_CARDS:
        return builtin_card(str(source))
    names = [*DEMO_DEVICES, KU_DEVICE, *BUILTIN_CARDS]
    raise InputError(
        f"'{source}' is neither a file nor a built-in model. {suggest(str(source), names)}"
    )


def text_suffixes(data: xr.Dataset) -> tuple[str, ...]:
    """Return the suffixes of the text files that `write_dataset` may be asked for."""
    if "netlist" in data.attrs:
        return (".cir",)
    return (".csv", ".toml") if "equation" in data.attrs else (".csv",)


def announce_dataset(path: PathLike, kind: str) -> None:
    """Refuse, before the work, a path to which a dataset of this kind may not be written."""
    suffix = Path(path).suffix.lower()
    if Path(path).is_dir():
        raise InputError(f"{path} is a folder. Give the name of a file.")
    _keep_journal(path)
    as_text = {("run", ".csv"): "phasors", ("model", ".toml"): "card", ("model", ".cir"): "circuit"}
    announce_output(path, kind if suffix in store.SUFFIXES else as_text.get((kind, suffix)))


def write_dataset(data: xr.Dataset, path: PathLike) -> None:
    """Write a dataset whole, as a card if `path` ends in ``.toml``, or else as a table."""
    suffix, kind = Path(path).suffix.lower(), data.attrs["kind"]
    _keep_journal(path)
    if suffix in store.SUFFIXES:
        store.save(data, path)
    elif suffix == ".toml":
        from loadline.formats.project.card_file import write_card

        write_card(data, path)
    elif suffix == ".cir":
        from loadline.formats.project.circuit_file import write_circuit

        write_circuit(data, path)
    elif kind == "run":
        from loadline.formats.tables.phasor_table import write_phasors

        if "burst" in data.dims:
            warn(f"{path} holds the records only. To keep the bursts too, save the run as .h5.")
        write_phasors(data, path)
    elif "columns" in data.attrs:
        from loadline.formats.tables.result_table import write_result_table

        write_result_table(data, path)
    else:
        raise InputError(f"{path}: a {kind} is saved as .h5. For text, export it.")


def _keep_journal(path: PathLike) -> None:
    if (journal := journal_path(path)).exists():
        raise InputError(
            f"{path} belongs to an unfinished acquisition. Resume that, delete {journal.name}, or "
            "choose another name."
        )
