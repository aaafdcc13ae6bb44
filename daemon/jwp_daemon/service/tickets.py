"""The life of one claimed file: wait until it is whole, run it, publish what came of it.

Each step may raise OSError, as on a full disk. It can then be taken again later, and nothing is lost.
"""

from __future__ import annotations

import errno
import os
import stat
import time
from contextlib import suppress
from enum import Enum

from jwp_formats.amounts import from_json, to_json
from jwp_formats.errors import printable
from jwp_formats.report import Report, new_report, withdraw

from ..settings import Settings
from ..solving.jobs import Job, Outcome
from ..system.files import digest_of, replace_file
from .attempts import TRIES, Attempts
from .causes import cause, ownership
from .checkpoints import Checkpoint
from .logs import log
from .names import backup, key_of, next_backup_number
from .publishing import (
    ANSWER,
    FORWARDED,
    JOURNAL,
    MAP,
    forward_paths,
    prepare_forwarding,
    prepare_result,
    replay,
    result_paths,
)
from .readiness import Sighting, Signature, Writers
from .spool import PRIVATE, Claim, Spool
from .turns import MOST_TURNS, WHOLE_TURN, Lane

DEATH_PAUSE_SECONDS = 0.3  # what killed the worker may be about to stop the daemon, and then it does not count
DEATHS, DOUBTFUL = "deaths", "doubtful"
CANCELLED = "the job was cancelled"


class State(Enum):
    WAITING = "waiting"  # for its file to be whole, or for a worker
    RUNNING = "running"
    PUBLISHING = "publishing"
    FORWARDED = "forwarded"
    GONE = "gone"


class Ticket:
    def __init__(self, spool: Spool, claim: Claim, writers: Writers, sighting: Sighting | None = None) -> None:
        """`sighting` is the one that found the file complete, if it has just been claimed."""
        self.spool, self.claim, self.name, self._writers = spool, claim, claim.name, writers
        self.state = State.FORWARDED if claim.has(FORWARDED) and not claim.has(ANSWER) else State.WAITING
        self.sighting = _after_rename(sighting)
        self.signature: Signature | None = None  # of the input, as the job found it
        self.outcome: Outcome | None = None
        self.started = 0.0
        self.retry_at = 0.0
        self._attempts: Attempts | None = None  # on the input as it is now
        self.checkpoint = Checkpoint(spool, self.name)
        self.lane, self.task = Lane.FULL, "solve"  # of the latest attempt
        self.turns = 0
        self.closing: list[str] | None = None  # the warnings that it ends with, once its best model is checked

    @property
    def _awaited(self) -> str:
        return self.claim.path(ANSWER) if self.claim.has(ANSWER) else self.claim.input

    def next_job(self, settings: Settings, lane: Lane, *, forward: bool) -> Job | None:
        """None while the file is not whole, or if nothing is left to run."""
        claim = self.claim
        if not os.path.lexists(claim.input):
            log.error("the claimed file was removed from work/", file=self.name)
            claim.discard()
            self.checkpoint.remove()
            self.state = State.GONE
            return None
        if claim.has(FORWARDED) and self._changed_since_forwarded():
            self._recall()
        if not self.sighting.is_ready(self._awaited, self._writers):
            seen = self.sighting.look(self._awaited)
            if stat.S_ISREG(seen.mode) and (seen.size or self.sighting.obstacle != "it is empty"):
                self.retry_at = self.sighting.check_at
                return None
            if not claim.has(FORWARDED) and self.spool.requeue(claim):  # it was swapped for something that is no job
                self.state = State.GONE
                return None
        earlier, self.signature = self.signature, Signature.of(claim.input)
        job = Job(self.name, claim.input, settings, untrusted_path=True, scratch=claim.path("scratch"))
        if claim.has(FORWARDED):
            job = job._replace(task="reconstruct", source=claim.path(MAP), answer=claim.path(ANSWER))
        elif self.closing is not None:
            job = job._replace(task="recall", settings=settings._replace(time_limit=None), best=self.checkpoint.load())
        elif forward:
            job = job._replace(task="preprocess")
            self._inherit_doubt()
        else:
            job = job._replace(best=self.checkpoint.load())
        if self._attempts is None or earlier != self.signature or job.task != "solve":
            self._attempts = Attempts(job)
        self.state, self.started, self.lane, self.task = State.RUNNING, time.time(), lane, job.task
        if job.task == "recall" and job.best and job.best.model is None:
            self.finish(Outcome(new_report(self.name)))
            return None
        return job._replace(answer_is_doubtful=claim.has(DOUBTFUL), spent=self._attempts.spent)

    def finish(self, outcome: Outcome) -> None:
        self.checkpoint.offer(outcome.best)
        if outcome.paused or outcome.death:
            self.checkpoint.put_away()
        if outcome.paused:
            if (seconds := outcome.report["seconds"]["total"]) is not None:
                self.turns = MOST_TURNS if seconds >= WHOLE_TURN[0] else self.turns + 1
            self._again(self.sighting)
            return
        if (attempts := self._attempts) and self.lane == Lane.FULL:  # a turn takes nothing from the time limit
            if outcome.death:
                now = time.monotonic()
                attempts.lose(outcome, now - (outcome.report["seconds"]["total"] or 0), now)
            if not outcome.death or attempts.is_over:
                outcome = attempts.conclude(None if outcome.death else outcome)
        report = outcome.report
        if report["status"] in ("unknown", "satisfiable") and not outcome.death:
            report["warnings"] = list(dict.fromkeys([*report["warnings"], *(self.closing or ())]))
            if self._has_unchecked_model(outcome):
                self.closing = report["warnings"]
                self._again(self.sighting)
                return
        self.state, self.outcome = State.PUBLISHING, outcome
        self.retry_at = time.monotonic() + DEATH_PAUSE_SECONDS if outcome.death else 0.0

    def _has_unchecked_model(self, outcome: Outcome) -> bool:
        """As when an attempt is stopped while it still reads the file."""
        unchecked = self.task in ("solve", "preprocess") and outcome.best is None and not self.claim.has(FORWARDED)
        return unchecked and self.checkpoint.load().model is not None

    def cancel(self) -> None:
        """Call until the job is gone. Whoever runs it must also stop it."""
        self.closing = self.closing or [CANCELLED]
        if self.state == State.FORWARDED:
            # The solver may still answer, and the name may be dropped again.
            os.makedirs(os.path.dirname(self._doubt), exist_ok=True)
            replace_file(self._doubt, b"", durable=True)
            self.give_up_waiting(CANCELLED)

    @property
    def _doubt(self) -> str:
        return self.spool.path(PRIVATE, DOUBTFUL, key_of(self.name))

    def _inherit_doubt(self) -> None:
        """It stays with the name, since the late output may come at any time."""
        if os.path.lexists(self._doubt) and not self.claim.has(DOUBTFUL):
            self.claim.write(DOUBTFUL, b"")

    def take_answer(self, sighting: Sighting) -> None:
        self.spool.move(forward_paths(self.spool, self.name)[1], self.claim.path(ANSWER))
        self.state, self.sighting = State.WAITING, _after_rename(sighting)

    def give_up_waiting(self, why: str) -> None:
        """For a forwarded job."""
        report = new_report(self.name) | from_json(self.claim.read(FORWARDED))["report"] | {"status": "unknown"}
        report["warnings"].append(why)
        self.signature = self._attempts = None
        self.finish(Outcome(report))

    def publish(self) -> Report | None:
        """The report, unless the job has to run again."""
        assert self.outcome is not None
        claim, (report, model, rest, plan, death, *_) = self.claim, self.outcome
        if not claim.has(JOURNAL):
            if self._has_changed():
                log.warning("changed after it was claimed, so it will be solved again", file=self.name)
                self.turns, self.closing = 0, None
                self._again(Sighting())
                return None
            if death and (tries := int(claim.read(DEATHS) or 0) + 1) < TRIES:
                claim.write(DEATHS, b"%d" % tries)
                log.warning("its worker died, so it will be tried again", file=self.name, how=death, tries=tries)
                self._again(self.sighting)
                return None
            if report["status"] == "error" and not death and claim.has(DOUBTFUL) and claim.has(ANSWER):
                log.warning(
                    "ignored output that may be meant for an earlier file", file=self.name, reason=report["error"]
                )
                output = forward_paths(self.spool, self.name)[1]
                self.spool.move(claim.path(ANSWER), backup(output, next_backup_number([output])))
                self.state, self.outcome = State.FORWARDED, None
                return None
            if death:
                error = f"{printable(self.name)}: its worker died in each of {TRIES} tries, last with {death}"
                report.update(status="error", error=error)
                withdraw(report, bound=True)
            elif report["error"] and not os.access(self._awaited, os.R_OK, effective_ids=True):
                report = report | {"error": f"{report['error']} (it has {ownership(self._awaited)})"}
            try:
                self._prepare(report, model, rest, plan)
            except OSError as failure:
                if failure.errno != errno.EFBIG or report["error"]:
                    raise
                # No wait would help, and it would hold up the files whose results fit.
                error = f"{printable(self.name)}: its result cannot be written: {cause(failure)}"
                report = new_report(self.name) | {key: report[key] for key in ("sha256", "seconds")}
                self._prepare(report := report | {"status": "error", "error": error}, None, None, None)
        replay(self.spool, claim)
        if report["status"] != "forwarded":
            self.checkpoint.remove()
        self.state, self.outcome = State.FORWARDED if report["status"] == "forwarded" else State.GONE, None
        return report

    def _prepare(self, report: Report, model: str | None, rest: bytes | None, plan: bytes | None) -> None:
        try:
            if report["status"] == "forwarded":
                assert rest is not None and plan is not None and self.signature is not None
                marker = to_json({"size_and_date": self.signature.content[1:], "report": report}).encode()
                prepare_forwarding(self.spool, self.claim, report, rest, plan, marker)
            else:
                if self.claim.has(FORWARDED):
                    report["sha256"] = from_json(self.claim.read(FORWARDED))["report"]["sha256"]
                prepare_result(self.spool, self.claim, report, model)
        except OSError:
            if report["status"] == "error" and not self.claim.has(JOURNAL):  # the same full disk may be its cause
                self._again(self.sighting)
            raise

    def _again(self, sighting: Sighting) -> None:
        self.state, self.outcome, self.sighting = State.WAITING, None, sighting

    def _has_changed(self) -> bool:
        if self.signature is None:
            return False
        try:
            seen = Signature.of(self.claim.input), Signature.of(self._awaited)
        except FileNotFoundError:
            return True
        writing = stat.S_ISREG(seen[1].mode) and self._writers.present(self._awaited)
        return bool(writing) or seen != (self.signature, self.sighting.signature)

    def _changed_since_forwarded(self) -> bool:
        marker = from_json(self.claim.read(FORWARDED))
        redated = tuple(marker["size_and_date"]) != Signature.of(self.claim.input).content[1:]
        return redated and digest_of(self.claim.input) != marker["report"]["sha256"]

    def _recall(self) -> None:
        log.warning("changed after it was forwarded, so it will be forwarded again", file=self.name)
        self.claim.write(DOUBTFUL, b"")
        for path in (result_paths(self.spool, self.name)[0], forward_paths(self.spool, self.name)[0]):
            with suppress(FileNotFoundError, NotADirectoryError):
                self.spool.remove(path)
        self.claim.forget(ANSWER, FORWARDED, MAP)
        self.sighting = Sighting()


def _after_rename(earlier: Sighting | None) -> Sighting:
    """Ready at once, if it is still the file that was found complete."""
    sighting = Sighting(renamed=earlier is not None)
    sighting.signature = earlier.signature if earlier else None
    return sighting
