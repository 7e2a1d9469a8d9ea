"""``loadline init``."""

from pathlib import Path
from typing import Annotated

import typer

from loadline.cli.console import progress_bar

app = typer.Typer()


@app.command()
def init(
    folder: Annotated[Path, typer.Argument(help="A folder of scope files; subfolders count.")],
    interval: Annotated[str | None, typer.Option(help="The time between samples: 8ns.")] = None,
    unit: Annotated[str | None, typer.Option(help="Of channels that state none: mV.")] = None,
    time_unit: Annotated[str | None, typer.Option(help="Of times that state none: ns.")] = None,
    decimal: Annotated[str | None, typer.Option(help="The decimal mark: ',' or '.'.")] = None,
    encoding: Annotated[str | None, typer.Option(help="Of text files: cp1251.")] = None,
    segment: Annotated[int | None, typer.Option(help="Of files with several, from 1.")] = None,
) -> None:
    """Write a setup.toml and a manifest for a folder of scope files.

    The options settle what the files leave open, and are written to setup.toml.
    """
    from loadline.api.folder import init_folder

    scope = {
        "interval": interval, "unit": unit, "time_unit": time_unit, "decimal": decimal,
        "encoding": encoding, "segment": segment,
    }  # fmt: skip
    with progress_bar("Reading") as progress:
        found = init_folder(folder, scope=scope, progress=progress)
    count = found.sizes["record"]
    typer.echo(f"Found {count} record{'s' * (count > 1)}. Wrote {' and '.join(found.written)}.")
    if found.to_do:
        typer.echo("\n  ".join(["Left to do:", *found.to_do]))
    typer.echo(f'Then run: loadline build "{folder / "setup.toml"}" -o model.h5')
