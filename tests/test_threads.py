"""A pass that is split between two threads gives what it gives in one."""

import threading
import zlib
from collections import Counter
from contextlib import contextmanager
from math import inf
from random import Random

import numpy as np
import pytest

from commands import reading_of, wcnf_text
from jwp_core import Instance
from jwp_core.model import threads
from jwp_core.model.costs import BAN
from jwp_core.model.normal import normalise
from jwp_daemon.settings import Settings
from jwp_daemon.solving.jobs import Job
from jwp_daemon.solving.pipeline import run_job
from jwp_formats import _wcnf
from jwp_formats.maps import read_map, write_map
from jwp_formats.reader import read_problem


@contextmanager
def two_threads():
    threads.allow(True, least_work=0)
    try:
        yield
    finally:
        threads.allow(False)


def test_a_text_reads_in_halves_as_its_tokens_do():
    """An odd line in the first half misleads the guess at where the second half's clauses belong."""
    odd_lines = ["c 1 2 0", "", " ", "3 1  2 0", "3 1 0 3 2 0", "3 1\n2 0", "3 0", "3 1 0 ", "3 x 0", "3 1 2"]
    odd_lines += [f"{2**64 - 300} 1 0", "3 12345678 0", "3 999999999 0", "3 1\t2 0", "%"]
    read = 0
    for seed in range(1500):
        rng = Random(seed)
        count, end = rng.randint(2, 70), rng.choice(["\n", "\n", "\r\n"])
        header = rng.choice(["", f"p wcnf 99990 {count} 50{end}", f"p cnf 99990 {count}{end}"])
        lines = []
        for _ in range(count):
            weight = [] if " cnf" in header else [rng.choice([50 if header else "h", 1, 9])]
            literals = [rng.choice([-1, 1]) * rng.randint(1, 100_500) for _ in range(rng.randint(1, 3))]
            lines.append(" ".join(map(str, [*weight, *literals, 0])))
        for _ in range(rng.choice([0, 1, 1, 2])):
            lines.insert(rng.randint(0, count), rng.choice(odd_lines))
        text = header + end.join(lines) + end
        with two_threads():
            halved = reading_of(text)
        assert halved == reading_of(text.replace(" ", "\t")), seed
        read += len(halved) > 2
    assert 700 < read < 1400


def test_soft_weights_that_pass_the_limit_only_with_both_halves():
    text = f"{2**64 - 302} 1 0\n" + "9 10001 10002 0\n" * 50
    with two_threads():
        line, cause = reading_of(text)
    assert line == 35 and "add up to more" in cause


def test_work_that_fails_in_its_thread_fails_for_the_caller():
    with pytest.raises(ZeroDivisionError):
        threads.begin(lambda: 1 // 0, True)()
    assert threads.begin(threading.get_ident, True)() != threading.get_ident()


def test_a_map_is_the_same_from_one_thread_or_two():
    job = Job("a.wcnf", wcnf_text(random_clauses(Random(1))), Settings(), "preprocess")
    plan = read_map(run_job(job).forwarded.map)
    with two_threads():
        halved = write_map(plan)
    assert halved == write_map(plan) and job.source in zlib.decompress(halved.split(b"\n", 3)[3])


def random_clauses(rng):
    highest = rng.randint(2, 12)
    return [
        (rng.choice([inf, 1, 5, 2**40]), [rng.choice([-1, 1]) * rng.randint(1, highest) for _ in range(size)])
        for size in rng.choices([1, 2, 3], [1, 8, 1], k=rng.randint(1, 300))
    ]


def test_repeated_pairs_are_summed_across_the_halves():
    for seed in range(300):
        clauses, expected = random_clauses(Random(seed)), Counter()
        for weight, literals in clauses:
            if len(set(literals)) == len({abs(literal) for literal in literals}) == 2:
                expected[tuple(sorted({2 * abs(literal) - 2 + (literal < 0) for literal in literals}))] += weight
        alone = normalise(Instance.from_clauses(clauses))
        with two_threads():
            halved = normalise(Instance.from_clauses(clauses))
        found = sorted(zip(map(tuple, halved.pairs.tolist()), halved.pair_weights.tolist()))
        assert found == sorted((pair, min(weight, BAN)) for pair, weight in expected.items()), seed
        assert np.array_equal(halved.pairs, alone.pairs) and (np.diff(halved.pairs[:, 0]) >= 0).all()


def test_a_model_is_priced_in_halves():
    kinds = set()
    for seed in range(300):
        rng = Random(seed)
        clauses = random_clauses(rng)[: rng.randint(1, 30)]
        text = "".join(f"{weight} {' '.join(map(str, literals))} 0\n" for weight, literals in clauses)
        text = text.replace("inf", "h")
        formula, truth = read_problem(text.encode(), "a.wcnf"), [rng.randint(0, 1) for _ in range(12)]
        false = [i for i, (_, literals) in enumerate(clauses) if all(truth[abs(x) - 1] != (x > 0) for x in literals)]
        broken = next((i for i in false if clauses[i][0] == inf), -1)
        with two_threads():
            cost, first = _wcnf.falsified_weight(formula.clauses, formula.weights, np.array(truth, np.uint8))
        assert first == broken and (broken >= 0 or cost == sum(clauses[i][0] for i in false)), seed
        kinds.add(broken >= 0)
    assert kinds == {True, False}
