"""Mutation fuzzing of our parsers. The only allowed outcomes are a model and our own error.

`fuzzing.py PARSER --seconds N` runs one for long; `make fuzz` does so under AddressSanitizer.
"""

import argparse
import gzip
import hashlib
import itertools
import json
import random
import time
import zlib
from contextlib import suppress
from functools import cache
from math import inf
from pathlib import Path

import cardinality_files
import cfn_files
from commands import lines, wcnf_text
from encoders import ENCODERS
from jwp_core.flow.laminar import InternalError
from jwp_core.reduction import Reduction
from jwp_daemon.settings import Failure, Settings
from jwp_daemon.solving import reconstruction
from jwp_daemon.solving.backends import rc2
from jwp_daemon.solving.findings import conclude
from jwp_daemon.solving.jobs import Job
from jwp_daemon.solving.judging import judge
from jwp_daemon.solving.pipeline import run_job
from jwp_formats.answers import read_answer
from jwp_formats.encoding import encode
from jwp_formats.errors import InputError
from jwp_formats.keywords import READERS
from jwp_formats.limits import Limits
from jwp_formats.maps import read_map
from jwp_formats.problem import InfeasibleError
from jwp_formats.reader import read_problem
from keyword_files import random_file
from narrow import core_with_a_fringe
from test_cases import REFUSED, SOLVED

LIMITS = Limits(max_bytes=1 << 20, max_variables=5000, max_domain=200, max_expansion=100_000)
NUMBERS = [
    0,
    1,
    -1,
    2,
    -2,
    3,
    255,
    2**31 - 1,
    2**31,
    -(2**31),
    2**32,
    2**63 - 1,
    2**63,
    2**64 - 2,
    2**64 - 1,
    2**64,
    10**30,
]
TOKENS = [
    *(str(number).encode() for number in NUMBERS),
    *b"h p c % - -0 1e3 1e999 5.0 0.5 +1 wcnf cnf s o v var dec hard lin == OPTIMUM UNSATISFIABLE".split(),
    *b'{ } [ ] [] " : , # // inf -inf -0.5 1e-9 . scope costs defaultcost type params x0 v0 f0 <= >= w 2*1'.split(),
    *(name.encode() for name in READERS),
    *(b"\n", b"\r", b"\x1a", b"\0", b"\xa0", b"\xff\xfe", b"9" * 300),
]


def mutated(rng, data):
    for _ in range(rng.choice([1, 1, 1, 2, 3, 8])):
        start = rng.randint(0, len(data))
        end, words = min(len(data), start + rng.choice([0, 1, 2, 10])), data.split(b" ")
        match rng.randrange(8):
            case 0:
                data = data[:start]
            case 1:
                data = data[:start] + rng.randbytes(rng.randint(0, 2)) + data[end:]
            case 2:
                data = data[:start] + data[rng.randint(0, len(data)) :][:40] + data[start:]
            case 3:
                data = data[:start] + rng.choice(TOKENS) + data[end:]
            case kind:
                words[rng.randrange(len(words))] = rng.choice(TOKENS) if kind < 6 else b"%d" % rng.randint(0, 5)
                data = b" ".join(words)
    return data


@cache
def samples(suffix):
    texts = [text for name, (text, _) in (SOLVED | REFUSED).items() if name.endswith(suffix)]
    return [lines(text) if isinstance(text, str) else text for text in texts]


def solve_what_reads(rng, data, name):
    if rng.random() < 0.05:
        data = rng.choice([gzip.compress(data), data.decode("latin-1").encode("utf-16")])
    data = mutated(rng, data)
    yield data
    problem = read_problem(data, rng.choice([name, name, ""]), limits=LIMITS, lenient=rng.random() < 0.2)
    reduction = Reduction(problem.instance()).run()
    if reduction.finished:
        conclude(problem, reduction, lambda _: None)
    else:
        encode(reduction.rest, LIMITS)


def wcnf(rng):
    return solve_what_reads(rng, rng.choice(samples("cnf")), "a.wcnf")


def wcsp(rng):
    data = rng.choice(samples("wcsp")) if rng.random() < 0.4 else random_file(rng, rng.choice(list(READERS)))
    return solve_what_reads(rng, data, "a.wcsp")


def cfn(rng):
    network = cfn_files.tables(rng) if rng.random() < 0.5 else cfn_files.with_keyword(rng, rng.choice(list(READERS)))
    return solve_what_reads(rng, cfn_files.text_of(network, rng.choice(cfn_files.STYLES)), "a.cfn")


def plus(rng):
    formula = cardinality_files.random_formula(rng, weighted := rng.random() < 0.6)
    data = cardinality_files.text_of(formula, weighted, header=rng.random() < 0.5)
    return solve_what_reads(rng, data, rng.choice(["a.wcnf", "a.cnf", "a.cnf+"]))


@cache
def handed_over(seed):
    """A map, and the right answer for its REST."""
    rng = random.Random(seed)
    clauses = [(rng.randint(1, 9), [v * rng.choice((1, -1)) for v in rng.sample(range(1, 9), 2)]) for _ in range(40)]
    clauses += [(inf, [-9, 1]), (inf, [9, -1]), (inf, [10, 2, 3]), (3, [-10]), (2, [11, 4]), (1, [-11])]
    job = (
        Job("a.wcnf", wcnf_text(clauses), Settings(without=("elimination",)))
        if seed % 2
        else Job("a.wcsp", random_file(rng, "wsum"), Settings(without=("elimination",)))
    )
    if seed == 8:
        job = Job("a.cfn", cfn_files.WIDE, Settings(without=("elimination",)))
    if seed % 4 == 3:
        job = Job("a.wcnf", wcnf_text(core_with_a_fringe(rng)), Settings())
    if seed % 8 == 5:
        counter = [(inf, clause) for clause in ENCODERS["mtotalizer"](range(1, 9), 2, 4, 8)]
        job = job._replace(source=wcnf_text(counter + clauses[:40]))
    packed = run_job(job._replace(task="preprocess")).forwarded.map
    formula = read_map(packed).encoding.formula
    truth, cost = rc2.solve(formula)
    literals = " ".join(str(v if value else -v) for v, value in enumerate(truth.tolist(), 1))
    return packed, lines(f"o {cost} / s OPTIMUM FOUND / v {literals if seed % 4 < 2 else formula.model_line(truth)}")


def answers(rng):
    packed, output = handed_over(rng.randrange(9))
    plan, output = read_map(packed), mutated(rng, output)
    yield output
    with suppress(InputError, InfeasibleError):
        problem = read_problem(plan.source, plan.name)
        problem.cost(read_answer(output, problem, LIMITS).model())
    judge(read_answer(output, plan.encoding.formula, LIMITS), plan.encoding)


def maps(rng):
    """Most changes get a right checksum, or they would never pass it."""
    packed, output = handed_over(rng.randrange(8))
    header, _, blocks = packed.split(b"\n", 2)[2].partition(b"\n")
    if (kind := rng.random()) < 0.2:
        header = mutated(rng, header)
    elif kind < 0.5:
        node = tree = json.loads(header)
        while isinstance(
            node[key := rng.choice(list(node) if isinstance(node, dict) else range(len(node)))], dict | list
        ):
            if not node[key] or rng.random() < 0.2:
                break
            node = node[key]
        node[key] = rng.choice([*NUMBERS, None, "x", [], {}, [1], 0.5, True])
        header = json.dumps(tree).encode()
    else:
        raw = bytearray(zlib.decompress(blocks))
        for _ in range(rng.randint(1, 3)):
            raw[rng.randrange(len(raw))] = rng.choice([0, 1, 2, 49, 127, 128, 255, rng.randrange(256)])
        blocks = zlib.compress(raw)
    body = header + b"\n" + blocks
    data = b"jwp-map 2\n%s\n%s" % (hashlib.sha256(body).hexdigest().encode(), body)
    data = mutated(rng, packed) if rng.random() < 0.05 else data
    yield data
    with suppress(Failure, InternalError):  # the last check of a forged map's answer
        reconstruction.reconstruct(read_map(data), output, "out", lambda _: None)


PARSERS = {parser.__name__: parser for parser in (wcnf, wcsp, cfn, plus, answers, maps)}


def accepts(parser, seed):
    """Whether this seed's input gave a model. Each parser yields its input, then works on it."""
    steps = PARSERS[parser](random.Random(seed))
    data = next(steps)
    try:
        next(steps, None)
    except InputError as error:
        assert error.cause.isprintable(), (seed, data)
        return False
    except Exception as error:
        raise AssertionError(f"{parser}, seed {seed}: {data[:600]!r}") from error
    return True


if __name__ == "__main__":
    arguments = argparse.ArgumentParser(description=__doc__)
    arguments.add_argument("parser", choices=PARSERS)
    arguments.add_argument("--seconds", type=float, default=600)
    arguments.add_argument("--seed", type=int, default=int(time.time()) * 10**7, help="the first one")
    options = arguments.parse_args()
    reconstruction.CHALLENGE_WORK, deadline, accepted = 1000, time.monotonic() + options.seconds, 0
    print(f"{options.parser}: from seed {options.seed}, in {Path(reconstruction.__file__).parents[1]}", flush=True)
    for count in itertools.count(1):
        accepted += accepts(options.parser, options.seed + count - 1)
        if time.monotonic() > deadline:
            break
    print(f"{options.parser}: {count} inputs, {accepted} accepted, no fault")
