"""Any MaxSAT solver that follows the MaxSAT Evaluation's output format.

Its models always count. Its proofs count only if it ran undisturbed, since many solvers answer a signal with one.
"""

from __future__ import annotations

import os
import re
import signal
import time
from collections import deque

from jwp_formats.answers import Answer
from jwp_formats.encoding import Encoding, encode, encode_shrunk
from jwp_formats.errors import InputError, printable
from jwp_formats.problem import InfeasibleError
from jwp_formats.wcnf import write_wcnf

from ...system.keeper import Fate, Program
from ...system.processes import Receiver, describe_exit, wait_readable
from ..judging import judge
from ..patience import before_the_race
from . import Claim, Note, Task, Tell

SILENCE_SECONDS = 1.0  # after a whole answer, a solver that does not exit is not waited for
EXIT_SECONDS = 0.3  # nor is one that has closed its output
TIMED_OUT = 124  # the exit code of `timeout`
LONGEST_REMARK, MOST_REMARKS = 200, 100
_COMPLAINT = re.compile(rb"(?i)error|fail|invalid|expected|unsupported|cannot|could not|can't|wrong|illegal|abort")


def race(task: Task, tell: Tell) -> None:
    (piece,), settings = task.pieces, task.settings
    if task.paused:
        encoding = encode(piece, settings.limits)
    else:
        encoding = encode_shrunk(piece, settings.limits, settings.without, settings.spare_bytes, before_the_race(piece))
    path = _neutral(task.scratch_file("rest.wcnf", write_wcnf(encoding.formula, settings.solver_format)))
    program = Program([word.replace("{}", path) for word in settings.solver_cmd or ()])
    signal.signal(signal.SIGTERM, lambda *_: program.terminate())  # and we go on reading, for its last model
    signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGTERM])
    listener = _Listener(Answer(encoding.formula, settings.limits), encoding, tell)
    listener.follow(program)
    fate = program.finish()
    try:
        _conclude(listener, fate, settings.solver_format, tell)
    finally:
        if fate.out_of_cpu_time and not listener.answer.status:
            signal.raise_signal(signal.SIGXCPU)


def _conclude(listener: _Listener, fate: Fate, dialect: str, tell: Tell) -> None:
    if fate.start_error:
        raise InputError(f"the solver could not be started: {fate.start_error}")
    answer, words, disturbance = listener.answer, listener.last_words(), _disturbance(fate)
    try:
        verdict = judge(answer, listener.encoding)
    except InputError as error:
        raise InputError(f"the solver's output is unusable: {error.cause}{words}") from None
    tell(Claim(0, verdict.chosen, 0 if disturbance else verdict.lower))
    ending = "closed its output" if fate.exit_code is None else f"ended with {describe_exit(fate.exit_code)}"
    if verdict.warning:
        tell(Note(verdict.warning + words))
    elif verdict.lower and disturbance:
        tell(Note(f"the solver's proof is not believed, since it {disturbance}"))
    elif verdict.chosen is not None:
        if fate.exit_code not in (None, 0, 10, 30) and answer.status != "optimal" and not fate.signalled:
            tell(Note(f"the solver {disturbance or ending}{words}"))
    elif not verdict.lower and not fate.signalled:
        other, kind = ("old", "needs a header") if dialect == "new" else ("new", "takes no header")
        hint = "" if disturbance else f"; if it {kind}, try --solver-format {other}"
        if answer.status is None:
            raise InputError(f"the solver {disturbance or ending} and gave no answer{words}{hint}")
        tell(Note(f"the solver {disturbance + ' and ' if disturbance else ''}gave no model{words}{hint}"))


def _disturbance(fate: Fate) -> str | None:
    """A shell or a wrapper passes a death by signal on as an exit code."""
    code = fate.exit_code or 0
    if fate.signalled:
        return "was sent a signal"
    if fate.out_of_cpu_time:
        return "reached the CPU time limit"
    if code < 0 or code == TIMED_OUT or 128 < code < 128 + signal.NSIG:
        return f"ended with {describe_exit(code)}"
    return None


def _neutral(path: str) -> str:
    """Solvers pick their parser by any part of the path, and wrappers split it. So we avoid a folder's odd name."""
    folder, name = os.path.split(os.path.abspath(path))
    if not re.fullmatch(r"[A-Za-z0-9_/-]*", os.path.dirname(folder)):
        alias = f"/proc/{os.getpid()}/fd/{os.open(folder, os.O_RDONLY)}/{name}"
        if os.path.exists(alias):
            return alias
    return os.path.join(folder, name)


class _Listener:
    """Tells each model as it comes, and keeps the solver's last remarks."""

    def __init__(self, answer: Answer, encoding: Encoding, tell: Tell) -> None:
        self.answer, self.encoding, self._tell = answer, encoding, tell
        self._pending, self._errors = bytearray(), b""
        self._remarks: deque[bytes] = deque(maxlen=MOST_REMARKS)
        self._unpriced = False

    def follow(self, program: Program) -> None:
        output, errors, heard_at = Receiver(program.output), Receiver(program.errors), time.monotonic()
        while not output.closed:
            quiet_at = heard_at + (0.01 if self._unpriced else SILENCE_SECONDS)
            ready = wait_readable([output, *[errors] * (not errors.closed)], quiet_at - time.monotonic())
            if errors in ready:
                self._take_errors(errors)
            if output in ready:
                self._take_output(output.read())
            elif time.monotonic() < quiet_at:
                continue
            elif self._unpriced:
                self._unpriced = False
                self._tell_model()
            elif self._is_whole() or program.has_ended():
                break
            heard_at = time.monotonic()
        self._tell_model()
        self._take_line(bytes(self._pending))
        deadline = time.monotonic() + EXIT_SECONDS * output.closed
        while not errors.closed and wait_readable([errors], deadline - time.monotonic()):
            self._take_errors(errors)
            if time.monotonic() > deadline:
                break
        program.has_ended(within=deadline - time.monotonic())

    def last_words(self) -> str:
        """To append to a message. A complaint goes before the statistics that often follow it."""
        lines = [line.strip() for line in (*self._remarks, *self._errors.splitlines()) if line.strip(b"c \t\r")]
        chosen = [*list(filter(_COMPLAINT.search, lines))[-1:], *lines[-2:]]
        text = " / ".join(line[:LONGEST_REMARK].decode(errors="replace") for line in dict.fromkeys(chosen))
        return f" (its last words: {printable(text)})" if text else ""

    def _take_errors(self, errors: Receiver) -> None:
        self._errors = (self._errors + errors.read())[-LONGEST_REMARK * MOST_REMARKS :]

    def _take_output(self, chunk: bytes) -> None:
        self._pending += chunk
        if b"\n" in chunk:
            *lines, self._pending = self._pending.split(b"\n")
            for line in lines:
                self._take_line(bytes(line))
        del self._pending[16 * self.encoding.formula.variable_count + (1 << 16) :]

    def _take_line(self, line: bytes) -> None:
        if self._unpriced and line.startswith(b"o"):
            self._unpriced = not self._tell_model()
        self.answer.add_line(line)
        self._unpriced |= line.startswith(b"v")
        if line[:2].strip() not in (b"s", b"o", b"v"):
            self._remarks.append(line[:LONGEST_REMARK])

    def _is_whole(self) -> bool:
        return self.answer.status == "unsatisfiable" or (self.answer.status == "optimal" and self._tell_model())

    def _tell_model(self) -> bool:
        try:
            self._tell(Claim(0, self.encoding.decode(self.answer.model())))
        except (InputError, InfeasibleError):
            return False
        return True
