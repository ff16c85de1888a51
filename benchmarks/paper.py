"""The figures in docs/paper.md, in CPU time on one core.

python benchmarks/paper.py speed        the literal and compact forms and enumeration at n = 30
python benchmarks/paper.py miss-rates   the table of miss rates, and its plot
"""

import argparse
import sys
import time
import tracemalloc
from pathlib import Path

from exactqubo import Model, paper
from exactqubo.bounds.enumeration import minimise
from exactqubo.formats.files import check_plot_path
from exactqubo.paper import report
from exactqubo.paper.experiment import Experiment, run_trials
from exactqubo.problem.encoding import Encoding
from exactqubo.relaxation import relax

# Trials by size, chosen so that the whole table takes about five minutes.
TRIALS = {3: 2000, 4: 2000, 6: 2000, 10: 2000, 15: 1000, 20: 400, 25: 200, 30: 80, 35: 40, 40: 30, 50: 20}
PLOT = Path(__file__).parents[1] / "docs" / "miss-rate.png"


def timed(function, *arguments):
    started = time.process_time()
    return function(*arguments), time.process_time() - started


def first_trial(n):
    return Model.from_qubo(Experiment((n,)).matrix(n, 0))


def speed():
    """Print each figure beside its target. Returns whether all were met."""
    # A smaller problem first, so that no figure holds an import or a compile.
    minimise(Encoding.of(first_trial(22)).graph)
    relax(first_trial(5), "literal")

    model = first_trial(30)
    (matrix, _), building = timed(paper.constraints, 30)
    paper.constraints.cache_clear()
    tracemalloc.start()
    paper.constraints(30)
    megabytes = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    encoding = Encoding.of(model)
    (energy, _), enumerating = timed(minimise, encoding.graph)
    compact, compact_seconds = timed(relax, model, "compact")
    literal, literal_seconds = timed(relax, model, "literal")
    ratio = literal_seconds / compact_seconds

    print(f"matrix {matrix.shape[0]:,} x {matrix.shape[1]:,} with {matrix.nnz:,} non-zeros")
    print(f"literal {literal_seconds:.1f} s, compact {compact_seconds:.2f} s")
    print(f"minimum {encoding.objective(energy)}")
    checks = {
        f"building the matrix takes {building:.3f} s, under 1": building < 1,
        f"building the matrix peaks at {megabytes:.1f} MB, under 100": megabytes < 100,
        f"the values {literal.bound} and {compact.bound} are equal": literal.bound == compact.bound,
        f"the compact form is {ratio:.0f} times faster, at least 50": ratio >= 50,
        f"enumeration takes {enumerating:.2f} s, under 2": enumerating < 2,
    }
    for claim, met in checks.items():
        print("met   " if met else "MISSED", claim)
    return all(checks.values())


def miss_rates():
    """Print the table in Markdown, and draw it."""
    check_plot_path(PLOT)
    print("| n | Trials | Misses | Miss rate | 95% interval |\n|--:|--:|--:|--:|---|")
    rates = []
    for n, trials in TRIALS.items():
        misses = sum(trial.missed for trial in run_trials(Experiment((n,), trials), workers=1))
        rates.append(row := report.miss_rate(n, trials, misses))
        print(f"| {n} | {trials} | {misses} | {row.rate:.2%} | {row.low:.2%} to {row.high:.2%} |", flush=True)
    report.write_plot(rates, PLOT)
    print(f"{time.process_time():.0f} s of CPU time")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("part", choices=["speed", "miss-rates"])
    if parser.parse_args().part == "speed":
        sys.exit(0 if speed() else 1)
    miss_rates()
