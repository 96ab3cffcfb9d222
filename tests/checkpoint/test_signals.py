"""A command that a signal ends, or kills."""

import json
import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
from instances import make

import gpu_msr as msr
from gpu_msr._checkpoint.archive import read_archive

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")

ENDLESS = "solve hard.npy -k 60 --time-limit inf --checkpoint c --out r.json"
ALWAYS_SAVING = "saving.INTERVAL, saving.MOST_SHARE = 0, 1e9"
# From its last save on, the command gets the signal again with each file that it writes.
SIGNALLED_AGAIN = """
from gpu_msr._run.state import Run
def again(file, fsync=os.fsync):
    with open("signals", "a") as log:
        log.write("x")
    os.kill(os.getpid(), signal.{name})
    fsync(file)
def save(run, final, real=Run.save):
    if final:
        os.fsync = again
    real(run, final)
Run.save = save
"""
# After so many nodes the command only saves, so it cannot finish however late the kill comes.
STUCK_SAVING = """
from gpu_msr._run.state import Run
def save(run, final, real=Run.save):
    real(run, final)
    while run.nodes > {nodes}:
        real(run, final)
Run.save = save
"""


@pytest.fixture(autouse=True)
def hard(cli, cpu):
    np.save("hard.npy", np.random.RandomState(0).rand(3000, 4))


def complaints(errors):
    return [line for line in errors.splitlines() if not line.startswith("note: ")]


@contextmanager
def start(line, prelude=ALWAYS_SAVING):
    """The command, which saves after every turn so that it is often caught doing so."""
    code = (
        "import os, signal; from gpu_msr._run import saving; from gpu_msr._cli.main import main\n"
        f"signal.signal(signal.SIGHUP, signal.SIG_DFL)\n{prelude}\nmain()"
    )
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", code, *line.split()], **pipes) as process:
        try:
            yield process
        finally:
            process.kill()  # or a test that fails would wait for an endless one


def saved():
    """The nodes and the bound in the checkpoint."""
    if not Path("c").exists():
        return 0, 0.0
    with open("c", "rb") as file:
        document = read_archive(file)
    return document["nodes"], document["lower_bound"]


def wait_for_nodes(process, nodes):
    while saved()[0] <= nodes:
        assert process.poll() is None, process.communicate()
        time.sleep(0.005)


@pytest.mark.parametrize("name", ["SIGTERM", "SIGHUP"])
def test_a_signal_prints_writes_and_saves_the_best_so_far(name, cli):
    """A shell and a batch scheduler may each send one."""
    with start(ENDLESS, ALWAYS_SAVING + SIGNALLED_AGAIN.format(name=name)) as process:
        wait_for_nodes(process, 100)
        process.send_signal(getattr(signal, name))
        shown, errors = process.communicate(timeout=120)
    assert (process.returncode, complaints(errors)) == (130, [])
    assert "Status interrupted" in shown and Path("signals").read_text() == "xx"
    cli("verify hard.npy r.json")
    result = json.loads(Path("r.json").read_text())
    assert saved() == (result["nodes"], result["lower_bound"])


def test_nohup_is_respected():
    with start(
        ENDLESS, f"{ALWAYS_SAVING}; signal.signal(signal.SIGHUP, signal.SIG_IGN)"
    ) as process:
        wait_for_nodes(process, 0)
        process.send_signal(signal.SIGHUP)
        wait_for_nodes(process, saved()[0] + 2000)
        process.terminate()
        process.communicate(timeout=120)
    assert process.returncode == 130


def test_the_library_installs_no_handler_and_the_command_removes_its_own(cli):
    def handlers():
        return [signal.getsignal(number) for number in signal.valid_signals()]

    before, seen = handlers(), []
    msr.solve([0, 1, 5, 9], 2, checkpoint="d", callback=lambda _: seen.append(handlers()))
    cli("demo")
    assert seen[0] == before == handlers()


def test_sigkill_at_several_moments_leaves_a_whole_file(cli):
    instance = make(0, "proportional", "random", 2, n=90, k=5, d=2)
    table = np.column_stack([instance.points, instance.colors])
    np.savetxt("t.csv", table, "%.17g", ",", header="x,y,sex", comments="")
    line = "solve t.csv -k 5 --color sex --proportional 0.2 --outliers 2 --time-limit inf --json"
    whole, states = json.loads(cli(line).stdout), [saved()]
    line += " --checkpoint c"
    prelude = ALWAYS_SAVING + STUCK_SAVING.format(nodes=whole["nodes"] // 10)
    for delay in (0, 0.003, 0.011, 0.03):
        with start(line, prelude) as process:
            wait_for_nodes(process, states[-1][0])
            time.sleep(delay)
            process.kill()
        states.append(saved())
    die = "os.fsync = lambda _: os.kill(os.getpid(), signal.SIGKILL)"
    with start(line, f"{ALWAYS_SAVING}; {die}") as process:
        assert process.wait() == -signal.SIGKILL
    assert saved() == states[-1] and list(Path().glob(".gpu-msr-*"))

    assert [bound for _, bound in states] == sorted(bound for _, bound in states)
    last = json.loads(cli(line).stdout)
    assert (last["status"], last["cost"]) == ("optimal", pytest.approx(whole["cost"], 1e-4))
    assert last["nodes"] and states[-1][1] <= last["lower_bound"] <= whole["cost"]
    assert not list(Path().glob(".gpu-msr-*"))


def test_the_command_names_each_misuse(cli):
    shown = cli("solve hard.npy -k 60 --max-nodes 50 --checkpoint c").stdout
    assert "again to go on from the checkpoint" in " ".join(shown.split())
    for flags, cause in [
        ("-k 59 --checkpoint c", "was made for k = 60, not 59"),
        ("-k 60 --checkpoint c --standardize", "other points"),
        ("-k 2 --checkpoint hard.npy", "is the input file"),
        ("-k 2 --checkpoint d --out d", "name the same file"),
        ("-k 2 --checkpoint d --method paper", "--checkpoint"),
    ]:
        (error,) = complaints(cli(f"solve hard.npy {flags}", 2).stderr)
        assert cause in error
    assert saved()[0] == 50


def test_a_checkpoint_that_cannot_be_saved_fails_the_command_but_not_its_result(cli):
    limit = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000))"
    with start("solve hard.npy -k 60 --max-nodes 50 --checkpoint c", limit) as process:
        shown, errors = process.communicate()
    assert process.returncode == 2 and "Status node_limit" in shown
    (warning,) = complaints(errors)
    assert warning.startswith("warning: the checkpoint") and "cannot be written" in warning
    assert os.listdir() == ["hard.npy"]
