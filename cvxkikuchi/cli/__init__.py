"""The command line: arguments and printing."""

from .main import main

__all__ = ["main"]
