"""The ``fitboth`` command."""

from fitboth.cli._app import main

__all__ = ["main"]
