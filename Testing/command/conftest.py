import subprocess
from dataclasses import dataclass

import pytest

from dynmri_interp import cli
from support.commands import save_case


@dataclass
class Ending:
    code: int
    out: str
    err: str

    def is_refusal(self, *words):
        """Exit code 2 and a single line that has all the words."""
        lines = self.err.splitlines()
        return self.code == 2 and not self.out and len(lines) == 1 and all(word in lines[0] for word in words)


@pytest.fixture
def command(capsys):
    """Runs the command line in this process."""

    def run(*words, **hooks):
        return Ending(cli.main([str(word) for word in words], **hooks), *capsys.readouterr())

    return run


@pytest.fixture
def start():
    """Starts a process in a group of its own, as a shell does, and makes sure that it ends with the test."""
    processes = []

    def start_process(*words, **options):
        options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True, **options}
        processes.append(subprocess.Popen([str(word) for word in words], process_group=0, **options))
        return processes[-1]

    yield start_process
    for process in processes:
        with process:
            process.kill()


@pytest.fixture
def case(tmp_path):
    return save_case(tmp_path / "input")


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"
