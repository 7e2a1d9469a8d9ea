"""One module for each group of commands; each exposes a Typer named ``app``."""
