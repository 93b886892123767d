"""A run that dies part way, for the tests of resuming."""

import pytest

from spheretrans import config, runs
from spheretrans.io.results import Store
from spheretrans.runs._observers import Readings


def kill_run(table, path, step, error):
    """Run a config with checkpoints, and raise the error once it has taken that step."""
    see_step = Readings.see_step

    def dying(observer, snapshot):
        if snapshot.steps == step:
            raise error
        see_step(observer, snapshot)

    with pytest.MonkeyPatch.context() as patch, pytest.raises(error):
        patch.setattr(Readings, "see_step", dying)
        runs.run_to_file(config.load(table), path, store=Store(path))
