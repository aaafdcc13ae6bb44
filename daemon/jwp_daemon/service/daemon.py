"""The main loop: one thread that takes files, hands them to an executor and publishes the outcomes."""

from __future__ import annotations

import os
import signal
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import chain, islice

from jwp_formats.errors import printable
from jwp_formats.report import Report

from .. import __version__
from ..settings import Failure, Settings, WatchSettings
from ..system.processes import StopRequest, wait_readable
from ..system.trees import walk
from .audit import Audit
from .cancelling import Request, pending_requests
from .causes import cause
from .checkpoints import Checkpoint, remove_all_but
from .dropbox import Dropbox
from .executors import Executor
from .logs import log, output
from .names import derived, is_job_name, is_litter
from .notify import Notifier
from .publishing import FORWARDED, JOURNAL, redate, replay, result_paths
from .queue import Queue
from .readiness import Sighting, Writers
from .reloading import Reloader
from .retention import Retention
from .spool import Claim, Spool
from .status import UPDATE_SECONDS, StatusBoard
from .tickets import CANCELLED, DOUBTFUL, State, Ticket
from .turns import MOST_TURNS, Lane

RETRY_SECONDS = 1.0
LONGEST_SLEEP_SECONDS = 1.0
LAYOUT_CHECK_SECONDS = 1.0
MOST_FILES_NAMED = 20
ONCE_PATIENCE_SECONDS = 3.0


class Daemon:
    def __init__(
        self, spool: Spool, settings: Settings, watch: WatchSettings, stop: StopRequest, notifier: Notifier
    ) -> None:
        self.spool, self.settings, self.watch, self.stop, self.notifier = spool, settings, watch, stop, notifier
        self.totals = Counter[str]()
        self.displaced = False  # the spool's path has come to lead elsewhere, or the scheduler is another
        self._scheduler = watch.scheduler
        self._writers = Writers(spool.path("inbox"), watch.quiet_period, remote=watch.poll is not None)
        self._queue, self._retention = Queue(), Retention(spool)
        self._audit, self._status = Audit(spool), StatusBoard(spool)
        self._summary, self._summary_at = "", 0.0
        self._waiting_for: str | None = None
        self._waiting_since = 0.0
        self._trouble: str | None = None
        self._troubled_at = 0.0
        self._unfinished = spool.claims()
        self._inbox = Dropbox(spool.path("inbox"), is_job_name, self._writers, stop.wake)
        self._boxes = [self._inbox]
        if any(claim.has(FORWARDED) or claim.has("marker") for claim in self._unfinished):
            self._open_forward()
        self._configure(settings, watch)
        self._layout_fault = spool.layout_fault(forward=len(self._boxes) > 1)
        self._layout_check_at, self._seemed_displaced = 0.0, False
        if self._layout_fault:
            raise Failure(self._layout_fault)

    def _open_forward(self) -> None:
        self.spool.create_folders("forward")
        self._boxes[1:] = self._boxes[1:] or [
            Dropbox(self.spool.path("forward"), _is_output, self._writers, self.stop.wake)
        ]

    def _configure(self, settings: Settings, watch: WatchSettings) -> None:
        if watch.forward:
            self._open_forward()
        self.settings, self.watch = settings, watch
        self._writers.quiet_period = watch.quiet_period
        self._writers.remote = self._writers.on_a_share or watch.poll is not None
        self._retention.configure(watch.keep)
        for box in self._boxes:
            box.configure(watch.poll, recursive=watch.recursive or box is not self._inbox)

    def _reload(self, reloader: Reloader, executor: Executor) -> None:
        with reloader.reloading(self.notifier):
            settings, watch = reloader.read()
            self._configure(settings, watch._replace(once=self.watch.once))
            executor.configure(settings, watch.workers)
            if watch.scheduler != self._scheduler:
                log.warning("the scheduler has changed, so running jobs start again from their best models")
                self.displaced = True

    def run(self, executor: Executor, reloader: Reloader) -> None:
        asked = False
        self._inbox.refresh()
        remove_all_but(self.spool, self._names_of_jobs())
        self._inbox.admits_new = not self.watch.once
        self.notifier.send("READY=1")
        log.info("watching", spool=self.spool.root, version=__version__)
        try:
            while not self.stop.signal and not self.displaced:
                self._step(executor)
                self._tell(executor, asked=asked)
                if self.watch.once and self._is_over(executor):
                    break
                asked = self._wait(executor)
                if reloader.is_asked:
                    self._reload(reloader, executor)
        finally:
            self._shut_down(executor)

    def _names_of_jobs(self) -> Iterator[str]:
        yield from (claim.name for claim in self._unfinished)
        yield from (name for name, _ in walk(self._inbox.folder, is_job_name))

    def _tell(self, executor: Executor, *, asked: bool) -> None:
        """The log, `jwp status` and systemd."""
        reasons = self._layout_fault, self._trouble, *(box.trouble for box in self._boxes), executor.waiting_for
        if (waiting := next(filter(None, reasons), None)) != self._waiting_for:
            self._waiting_for, self._waiting_since = waiting, time.monotonic()
            log.warning("jobs wait", reason=waiting) if waiting else log.info("jobs go on")
        running = {ticket.name: ticket.started for ticket in self._queue if ticket.state == State.RUNNING}
        left = dict(islice(chain.from_iterable(box.left.items() for box in self._boxes), MOST_FILES_NAMED))
        state = {"pid": os.getpid(), "running": running, "since_start": dict(self.totals), "waiting": waiting}
        self._queue.follow(executor, at_once=asked)  # so that no crash takes back what the status has shown
        claimed = [ticket.name for ticket in self._queue if ticket.state is State.WAITING]
        queue = chain(claimed, (name for name, seen in self._inbox.sightings.items() if seen.may_be_job))
        state |= {"left": left, "queue": list(islice(queue, MOST_FILES_NAMED)), "progress": self._queue.progress}
        self._status.update(state | {"recursive": self.watch.recursive}, asked=asked)
        queued = len(self._inbox.sightings) + len(claimed)
        counts = f"{queued} queued, {len(running)} running, {self.totals.total()} answered"
        if (summary := waiting or counts) != self._summary and time.monotonic() >= self._summary_at:
            self._summary, self._summary_at = summary, time.monotonic() + UPDATE_SECONDS
            self.notifier.send(f"STATUS={printable(summary)}")
        self.notifier.ping()
        output.flush()

    def _check_layout(self) -> None:
        """Links and mounts may change at any time."""
        self._layout_check_at = time.monotonic() + LAYOUT_CHECK_SECONDS
        self._layout_fault = self.spool.layout_fault(forward=len(self._boxes) > 1)
        if self._layout_fault and self.watch.once:
            raise Failure(self._layout_fault)
        seems = not self.watch.once and self.spool.is_displaced()
        # Twice, since whoever replaces it may not have finished.
        self.displaced, self._seemed_displaced = seems and self._seemed_displaced, seems
        if self.displaced:
            log.warning("the spool's path leads elsewhere or its lock is gone, so it is opened again")

    def _step(self, executor: Executor) -> None:
        if time.monotonic() >= self._layout_check_at:
            self._check_layout()
        for box in self._boxes:
            box.refresh()
        if self._layout_fault or self._seemed_displaced:
            return
        if self._unfinished:
            with self._surviving():
                self._recover()
            if self._unfinished:
                return
        for ticket in self._queue.due(State.PUBLISHING):
            with self._surviving(ticket):
                self._publish(ticket)
        with self._surviving():
            self._withdraw_changed()
            self._take_answers()
        for request in pending_requests(self.spool):
            with self._surviving():
                self._cancel(request, executor)
        if not any(ticket.state is State.PUBLISHING and ticket.claim.has(JOURNAL) for ticket in self._queue):
            self._retention.step()  # even on a full disk, which it may mend
        if time.monotonic() < self._troubled_at + RETRY_SECONDS:
            return
        executor.expect(self._backlog())
        self._fill_workers(executor)
        self._fill_lanes(executor)
        with self._surviving():
            self._queue.supersede()
        if time.monotonic() > self._troubled_at + 3 * RETRY_SECONDS:
            self._trouble = None

    def _backlog(self) -> Iterator[object]:
        yield from (ticket for ticket in self._queue.due(State.WAITING) if not ticket.sighting.obstacle)
        yield from (name for name, seen in self._inbox.sightings.items() if seen.may_be_job and self._is_free(name))

    def _wait(self, executor: Executor) -> bool:
        """True if somebody asks for the status."""
        executor.expect(self._backlog())
        now = time.monotonic()
        times = [self.notifier.ping_at, self._status.due_at, *(box.scan_at for box in self._boxes)]
        later = [
            self._summary_at,
            self._queue.save_at,
            self._retention.due_at,
            *(box.check_at for box in self._boxes),
            *(ticket.retry_at for ticket in self._queue),
        ]
        at_work = not (self._layout_fault or self._seemed_displaced or self._unfinished)
        sweeping = self._audit.is_sweeping or (self._retention.is_sweeping and not self._trouble)
        if at_work and (any(self._queue.due(State.PUBLISHING)) or sweeping):
            times.append(now + 0.001)
        seconds = min(*times, *(moment for moment in later if moment > now), now + LONGEST_SLEEP_SECONDS) - now
        sources = [self.stop, *self._status.receivers, *executor.receivers]
        readable = wait_readable(sources, min(seconds, executor.seconds_to_next_check))
        self.stop.drain()
        for name, outcome in executor.collect(readable):
            self._queue.lines[name][0].finish(outcome)
        return any(receiver in readable for receiver in self._status.receivers)

    @contextmanager
    def _surviving(self, ticket: Ticket | None = None) -> Iterator[None]:
        """A full or failing disk makes jobs wait."""
        try:
            yield
        except OSError as error:
            why = cause(error, self.spool.path("work", ""))
            self._trouble, self._troubled_at = f"cannot write to the spool: {why}", time.monotonic()
            if self.watch.once:
                raise Failure(f"{self.spool.root}: {self._trouble}; nothing is lost, so run again") from None
            if ticket:
                ticket.retry_at = time.monotonic() + RETRY_SECONDS

    def _recover(self) -> None:
        while self._unfinished:
            redate(claim := self._unfinished[0])
            replay(self.spool, claim)
            if claim.name and os.path.lexists(claim.input):
                self._admit(claim)
            elif claim.name:
                Checkpoint(self.spool, claim.name).remove()
            del self._unfinished[0]

    def _admit(self, claim: Claim, sighting: Sighting | None = None) -> Ticket:
        self._queue.admit(ticket := Ticket(self.spool, claim, self._writers, sighting))
        return ticket

    def _is_free(self, name: str) -> bool:
        line = self._queue.lines.get(name)
        if line and line[-1].state == State.FORWARDED:  # unless its answer is about to be taken
            answer = self._boxes[-1].sightings.get(derived(name, ".out"))
            return answer is None or answer.obstacle is not None
        return not line

    def _fill_workers(self, executor: Executor) -> None:
        """Claimed files first, so that no stream of new ones starves them."""
        for ticket in self._queue.due(State.WAITING):
            if ticket.closing is not None:
                self._start(ticket, executor, Lane.ERRAND)
            elif executor.has_room:
                self._start(ticket, executor, Lane.FULL)
        with self._surviving():
            while executor.has_room and not self.stop.signal and (found := self._inbox.first_ready(self._is_free)):
                self._take(*found, executor, Lane.FULL)

    def _fill_lanes(self, executor: Executor) -> None:
        """Every file gets its first turn before any gets another."""
        in_lanes = any(ticket.state is State.RUNNING and ticket.lane == Lane.TURN for ticket in self._queue)
        executor.crowded = False
        if not in_lanes and not executor.has_lane(new=True):
            return
        waiting = [ticket for ticket in self._queue.due(State.WAITING) if ticket.turns < MOST_TURNS]
        waiting.sort(key=lambda ticket: -ticket.turns)  # and the newest first, since `pop` takes from the end
        with self._surviving():
            while executor.has_lane(new=True) and not self.stop.signal:
                if found := self._inbox.likeliest_easy(self._is_free):
                    self._take(*found, executor, Lane.TURN)
                elif waiting and executor.has_lane(new=not waiting[-1].turns):
                    self._start(waiting.pop(), executor, Lane.TURN)
                else:
                    return
            executor.crowded = bool((waiting and not waiting[-1].turns) or self._inbox.first_ready(self._is_free))

    def _take(self, name: str, sighting: Sighting, executor: Executor, lane: Lane) -> None:
        ticket = None
        with self._inbox.taking(name):
            ticket = self._admit(self.spool.claim("inbox", name), sighting)
        if ticket and lane != Lane.ERRAND and ticket is self._queue.lines[name][0]:
            self._start(ticket, executor, lane)

    def _cancel(self, request: Request, executor: Executor) -> None:
        """The request stays for as long as its job does."""
        name, inbox = request.name, self._inbox
        if not any(request.is_for(ticket.claim.input) for ticket in self._queue.lines.get(name, ())):
            if name not in inbox.sightings and request.is_for(self.spool.path("inbox", name)):
                inbox.scan_at = 0.0
                inbox.refresh()
            if name in inbox.sightings and request.is_for(self.spool.path("inbox", name)):
                if found := inbox.first_ready(self._is_free, [name]):
                    self._take(*found, executor, Lane.ERRAND)
                elif name in inbox.sightings and not inbox.sightings[name].obstacle:
                    return
        line = [ticket for ticket in self._queue.lines.get(name, ()) if request.is_for(ticket.claim.input)]
        if not line:
            request.remove(self.spool)
        elif (ticket := line[0]) is self._queue.lines[name][0]:
            if ticket.closing is None:
                log.info("cancelled", file=name)
                if ticket.state == State.RUNNING and ticket.task != "reconstruct":  # which brings its best model
                    executor.stop(name, CANCELLED)
            ticket.cancel()
            self._queue.file(ticket)

    def _take_answers(self) -> None:
        for box in self._boxes[1:]:
            for name, sighting in box.ready(self._queue.awaiting.__contains__):
                with box.taking(name):
                    (ticket := self._queue.awaiting[name]).take_answer(sighting)
                    self._queue.file(ticket)

    def _start(self, ticket: Ticket, executor: Executor, lane: Lane) -> None:
        with self._surviving(ticket):
            if job := ticket.next_job(self.settings, lane, forward=self.watch.forward):
                executor.submit(ticket.name, job, lane)
            self._queue.file(ticket)

    def _publish(self, ticket: Ticket) -> None:
        if report := ticket.publish():
            self.totals[report["status"]] += 1
            _log_job(ticket.name, report)
            if ticket.state == State.GONE and ticket.signature:
                self._audit.remember("failed" if report["status"] == "error" else "done", ticket.name, ticket.signature)
        self._queue.file(ticket)

    def _withdraw_changed(self) -> None:
        for folder, name in self._audit.changed():
            if name not in self._queue.lines:
                log.warning("changed after it was answered, so its result is withdrawn", file=name)
                self._admit(self.spool.claim(folder, name))
                for path in result_paths(self.spool, name):
                    with suppress(FileNotFoundError, NotADirectoryError, IsADirectoryError):
                        self.spool.remove(path)

    def _is_over(self, executor: Executor) -> bool:
        """For `--once`, which waits for a cluster but not for this machine to be mended."""
        if self._inbox.trouble:
            raise Failure(self._inbox.trouble)
        stuck = executor.waiting_for and time.monotonic() > self._waiting_since + ONCE_PATIENCE_SECONDS
        if stuck and self.watch.scheduler is None:
            raise Failure(f"{executor.waiting_for}; nothing is lost, so run again")
        return self._is_worked_off()

    def _is_worked_off(self) -> bool:
        """Whether all that is left waits for somebody else. A file that has changed since the start does."""
        heads = [line[0] for line in self._queue.lines.values()]
        sweeping = self._audit.is_sweeping or self._retention.is_sweeping
        if sweeping or any(ticket.state in (State.RUNNING, State.PUBLISHING) for ticket in heads):
            return False
        sightings = chain(
            (ticket.sighting for ticket in heads if ticket.state == State.WAITING),
            (seen for box in self._boxes[1:] for name, seen in box.sightings.items() if name in self._queue.awaiting),
            (seen for name, seen in self._inbox.sightings.items() if self._is_free(name)),
        )
        for seen in sightings:
            if seen.grew and seen.check_at > time.monotonic():
                seen.obstacle = seen.obstacle or "it is still being written"
            if not seen.obstacle:
                return False
        return True

    def _shut_down(self, executor: Executor) -> None:
        if not self.displaced:
            self.notifier.send("STOPPING=1")
        self._queue.follow(executor, at_once=True)
        executor.close()
        for box in self._boxes:
            box.close()
            for name, sighting in box.sightings.items():
                if sighting.obstacle:
                    box.tell(name, sighting.obstacle)
        for ticket in list(self._queue):
            if ticket.state == State.PUBLISHING and ticket.outcome and not ticket.outcome.death:
                with suppress(OSError):
                    self._publish(ticket)
            if ticket.state == State.FORWARDED:
                log.info("forwarded, and still waiting for the solver's output", file=ticket.name)
            elif ticket.state != State.GONE:
                alone = len(self._queue.lines[ticket.name]) == 1 and not any(
                    map(ticket.claim.has, (JOURNAL, FORWARDED, DOUBTFUL))
                )
                log.info(
                    "requeued", file=ticket.name, to="inbox" if alone and self.spool.requeue(ticket.claim) else "work"
                )
        self._status.close()
        by = {"signal": signal.Signals(self.stop.signal).name} if self.stop.signal else {}
        log.info("stopped", **by, **self.totals)


def _is_output(name: str) -> bool:
    return name.endswith(".out") and not is_litter(name)


def _log_job(name: str, report: Report) -> None:
    facts = {key: report[key] for key in ("error", "warnings") if report[key]}
    (log.error if report["error"] else log.info)(
        "job",
        file=name,
        status=report["status"],
        route=",".join(part["route"] for part in report["parts"]) or None,
        cost=report["cost"],
        seconds=report["seconds"]["total"],
        **facts,
    )
