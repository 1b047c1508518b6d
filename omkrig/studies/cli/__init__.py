"""The `omkrig` command: its arguments, and for each command a module with a function `run(arguments)`."""

from omkrig.studies.cli.arguments import main

__all__ = ["main"]
