"""What each `--help` says around its options. It is loaded only when help is printed."""

from __future__ import annotations

import argparse
import textwrap
from typing import NamedTuple


class Page(NamedTuple):
    usage: str
    about: str
    examples: dict[str, str]  # each command line with what it is for
    exit_codes: dict[str, str]


_USAGE = {"2": "wrong usage"}
_FAILURES = {"1": "bad input or a failure, told on standard error", **_USAGE}
_ANSWERS = {
    "30": "OPTIMUM FOUND",
    "20": "UNSATISFIABLE",
    "10": "SATISFIABLE: a checked model, not proved optimal",
    "0": "UNKNOWN",
    **_FAILURES,
}

PAGES = {
    "jwp": Page(
        "[-h] [--version] COMMAND ...",
        "Stands in front of MaxSAT and WCSP solvers. It solves exactly the parts of a file that have the joint winner "
        "property, are a flow or a cut, or have a small width, and races solvers on the rest.",
        {
            "jwp detect model.wcnf": "See whether a file gains",
            "jwp solve model.wcnf --time-limit 5m": "Solve it",
            "jwp batch models --csv results.csv": "Solve a whole folder",
            "jwp solve --help": "See a command's options, examples and exit codes",
        },
        {
            "0": "success; from solve and reconstruct, UNKNOWN",
            "10, 20, 30": "from solve and reconstruct: SATISFIABLE, UNSATISFIABLE, OPTIMUM FOUND",
            **_FAILURES,
        },
    ),
    "jwp solve": Page(
        "FILE [options]",
        "Solves a file, and prints MaxSAT Evaluation lines: o for each better cost, s for the status and v for the "
        "model. The time limit, Ctrl-C and SIGTERM print the best model so far.",
        {
            "jwp solve model.wcnf": "Until there is a proof",
            "jwp solve model.wcnf --time-limit 5m --memory-limit 4G --report report.json": "With limits and a report",
            "jwp solve model.wcnf --solver-cmd './my-solver {}'": "With your own solver for the hard parts",
        },
        _ANSWERS,
    ),
    "jwp detect": Page(
        "FILE [options]",
        "Says what structure a file has, which route each part would take, and what stands in the way of more. It "
        "starts no solver.",
        {
            "jwp detect model.wcnf": "In words",
            "jwp detect model.wcnf --json": "For a script",
            "jwp detect model.wcnf --plot structure.png": "As a picture, with the extra 'plot'",
        },
        {"0": "the file was surveyed, whatever it holds", **_FAILURES},
    ),
    "jwp verify": Page(
        "FILE ANSWER [options]",
        "Checks that any solver's answer has a feasible model whose cost is its last o line. It does not judge "
        "optimality.",
        {
            "jwp verify model.wcnf answer.txt": "Check a saved answer",
            "./my-solver model.wcnf | jwp verify model.wcnf -": "Check a solver as it ends",
        },
        {"0": "the model is feasible and costs what is stated", "1": "it is not, or an input is bad", **_USAGE},
    ),
    "jwp preprocess": Page(
        "FILE -o REST.wcnf --map MAP [options]",
        "Solves what is tractable, and writes a smaller WCNF file for any MaxSAT solver. With the map, jwp reconstruct "
        "turns that solver's answer into one for FILE.",
        {
            "jwp preprocess model.wcnf -o rest.wcnf --map rest.map": "Write the rest",
            "./my-solver rest.wcnf | jwp reconstruct rest.map -": "Then solve it, and get the answer for model.wcnf",
        },
        {"0": "both outputs are written, even if nothing is left to solve", **_FAILURES},
    ),
    "jwp reconstruct": Page(
        "MAP ANSWER [options]",
        "Turns a solver's answer for the rest that jwp preprocess wrote into the answer for the original file, and "
        "checks it on that file.",
        {
            "jwp reconstruct rest.map rest.out --report report.json": "From a saved answer, with a report",
            "./my-solver rest.wcnf | jwp reconstruct rest.map -": "Straight from the solver",
        },
        _ANSWERS,
    ),
    "jwp batch": Page(
        "PATH... --csv TABLE [options]",
        "Solves many files side by side, and writes a row for each. A bad file never stops the others.",
        {
            "jwp batch models --csv survey.csv --detect": "See which files gain",
            "jwp batch models --csv results.csv --out answers --time-limit 1m": "Solve them, and keep the answers",
            "jwp batch models --csv results.csv --out answers --time-limit 1m --resume": "Go on after a stop",
        },
        {"0": "no row says error", "1": "a row says error, or a failure", **_USAGE, "128 + N": "stopped by signal N"},
    ),
    "jwp watch": Page(
        "SPOOL [options]",
        "Answers each file that is dropped into SPOOL/inbox with NAME.sol and NAME.json in SPOOL/results, and moves "
        "it to done/ or failed/. SIGTERM and Ctrl-C stop it and lose nothing. SIGHUP reads --config again.",
        {
            "jwp watch spool --time-limit 10m --keep 30d": "Serve until stopped, and tidy up after a month",
            "jwp watch spool --once": "Work off what is there",
        },
        {
            "0": "stopped on request, or --once is done",
            "1": "a mistake in the settings or the spool; with --once, also a failed file or any other failure",
            **_USAGE,
            "70": "an internal error",
            "75": "the disk kept it from starting, or its CPU time is used up",
        },
    ),
    "jwp status": Page(
        "SPOOL [--json]",
        "Shows whether a daemon serves a spool, its queue, each running job's best cost and bound, and the totals.",
        {"jwp status spool": "In words", "jwp status spool --json": "For a script"},
        {"0": "the status was shown, whether or not a daemon runs", "1": "SPOOL is no spool, or a failure", **_USAGE},
    ),
    "jwp cancel": Page(
        "SPOOL NAME",
        "Ends a running, waiting or forwarded job as done, with its best model if it has one.",
        {"jwp cancel spool model.wcnf": "End the job of spool/inbox/model.wcnf"},
        {"0": "the job has ended, or will when a daemon gets to it", "1": "no such job, or a failure", **_USAGE},
    ),
    "jwp completion": Page(
        "bash|zsh",
        "Prints a script with which the shell completes jwp's commands, options and values.",
        {
            'eval "$(jwp completion bash)"': "In this shell, or in ~/.bashrc",
            'eval "$(jwp completion zsh)"': "The same in zsh, after compinit",
        },
        {"0": "the script was printed", "1": "a failure, told on standard error", **_USAGE},
    ),
}


def fill_in(parser: argparse.ArgumentParser) -> None:
    import shutil

    page, width = PAGES[parser.prog], max(40, min(shutil.get_terminal_size().columns - 2, 118))
    column = max(map(len, page.exit_codes)) + 4
    examples = [f"  # {purpose}\n  {line}" for line, purpose in page.examples.items()]
    codes = [
        textwrap.fill(meaning, width, initial_indent=f"  {code}".ljust(column), subsequent_indent=" " * column)
        for code, meaning in page.exit_codes.items()
    ]
    parser.usage, parser.description = f"%(prog)s {page.usage}", textwrap.fill(page.about, width)
    parser.epilog = "\n".join(["examples:", *examples, "", "exit codes:", *codes])
    parser.formatter_class = lambda prog: argparse.RawDescriptionHelpFormatter(prog, max_help_position=30, width=width)
