"""The `spheretrans` command.

_app                               the commands and their options
_run, _results, _configs, _nodes   their work, which is imported only once one is chosen
_summary, _terminal                what they print
"""

from spheretrans.cli._app import app, main

__all__ = ["app", "main"]
