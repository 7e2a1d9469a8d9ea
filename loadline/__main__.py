"""Lets ``python -m loadline`` stand for the ``loadline`` command."""

from loadline.cli.main import main

if __name__ == "__main__":
    main()
