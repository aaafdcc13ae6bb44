"""Any MaxSAT solver that follows the MaxSAT Evaluation's output format. Its exit code is ignored."""

from __future__ import annotations

import os
import signal
import subprocess
from contextlib import suppress

from jwp_formats.answers import Answer
from jwp_formats.encoding import Encoding, encode
from jwp_formats.errors import InputError
from jwp_formats.problem import InfeasibleError
from jwp_formats.wcnf import write_wcnf

from ...system.processes import describe_exit, die_with, wait_readable
from ..judging import judge
from . import Claim, Task, Tell

SILENCE_SECONDS = 1.0  # after a whole answer, a solver that does not exit is not waited for


def race(task: Task, tell: Tell) -> None:
    _lead_a_process_group()
    (piece,), settings = task.pieces, task.settings
    encoding = encode(piece, settings.limits)
    path = task.scratch_file("rest.wcnf", write_wcnf(encoding.formula, settings.solver_format))
    command = [word.replace("{}", path) for word in settings.solver_cmd or ()]
    answer = Answer(encoding.formula, settings.limits)
    with open(task.scratch_file("stderr", b""), "r+b") as complaints:
        solver = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=complaints, bufsize=0)
        _read_output(solver, answer, encoding, tell)
        complaints.seek(max(0, os.fstat(complaints.fileno()).st_size - 200))
        last_words = b"".join(complaints.read(200).strip().splitlines()[-1:]).decode(errors="replace")
    try:
        verdict = judge(answer, encoding)
    except InputError as error:
        raise InputError(f"the solver's output is unusable: {error.cause}") from None
    tell(Claim(0, verdict.chosen, verdict.lower))
    if verdict.warning:
        tell(verdict.warning)
    elif verdict.chosen is None and not verdict.lower and answer.status is None:
        with suppress(subprocess.TimeoutExpired):
            solver.wait(0.2)
        ending = "closed its output" if solver.returncode is None else f"ended with {describe_exit(solver.returncode)}"
        raise InputError(f"the solver {ending} and no answer" + f" ({last_words})" * bool(last_words))


def _lead_a_process_group() -> None:
    """So that one signal reaches all that the solver starts, also when our parent is killed."""
    os.setpgid(0, 0)
    signal.signal(signal.SIGHUP, lambda *_: os.killpg(0, signal.SIGKILL))
    signal.signal(signal.SIGTERM, lambda *_: None)  # meant for the solver, whose last model we go on reading
    signal.signal(signal.SIGINT, lambda *_: None)
    signal.pthread_sigmask(signal.SIG_SETMASK, ())
    die_with(os.getppid(), signal.SIGHUP)


def _read_output(solver: subprocess.Popen[bytes], answer: Answer, encoding: Encoding, tell: Tell) -> None:
    assert solver.stdout is not None
    longest_line, pending = 16 * encoding.formula.variable_count + (1 << 16), bytearray()
    unpriced = False
    while True:
        idle = not wait_readable([solver.stdout], 0.01 if unpriced else SILENCE_SECONDS)
        if unpriced and idle:
            unpriced = False
            _tell_model(answer, encoding, tell)
        elif idle:
            whole = answer.status == "unsatisfiable" or (
                answer.status == "optimal" and _tell_model(answer, encoding, tell)
            )
            if whole or solver.poll() is not None:
                break
        elif chunk := solver.stdout.read(1 << 16):
            pending += chunk
            if b"\n" in chunk:
                *lines, pending = pending.split(b"\n")
                for line in lines:
                    if unpriced and line.startswith(b"o"):
                        unpriced = not _tell_model(answer, encoding, tell)
                    answer.add_line(bytes(line))
                    unpriced |= line.startswith(b"v")
            del pending[longest_line:]
        else:
            break
    _tell_model(answer, encoding, tell)
    answer.add_line(bytes(pending))


def _tell_model(answer: Answer, encoding: Encoding, tell: Tell) -> bool:
    try:
        tell(Claim(0, encoding.decode(answer.model())))
    except (InputError, InfeasibleError):
        return False
    return True
