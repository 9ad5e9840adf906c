"""Time each policy, alone and in a fleet, beside the peers and beside an earlier revision.

python benchmarks/policies.py [WORKLOAD ...] [--against REVISION] [--tenfold | --new-process]
"""

import argparse
import contextlib
import importlib.util
import io
import multiprocessing
import os
import shutil
import subprocess
import sys
import tarfile
import tempfile
import time
import tomllib
import tracemalloc
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from pathlib import Path

import numpy as np
import peers
from workloads import WORKLOADS, assets

ROOT = Path(__file__).resolve().parent.parent
HEADER = [
    "Work",
    "One solve",
    "Fleet",
    "Each",
    "Against the revision: one, fleet",
    "Against a peer: one, fleet",
]
TENFOLD_HEADER = ["Work", "Fleets", "Time for each", "Peak memory for each"]
NEW_PROCESS_HEADER = ["A new process, to the first answer", "Time", "Against tstar"]
TURN, SECONDS_OF_TURNS = 0.02, 3.0
MAIN_JOB = "solve age --life weibull:shape=2.5,scale=1000 --preventive-cost 1 --failure-cost 5"


class Tree:
    """Imports tstar from a checkout, whatever is installed."""

    def __init__(self, root):
        folders = tomllib.loads((root / "pyproject.toml").read_text())["tool"]["setuptools"]["package-dir"]
        self._files = {name: root / folder / "__init__.py" for name, folder in folders.items()}

    def find_spec(self, name, path=None, target=None):
        return (
            importlib.util.spec_from_file_location(name, self._files[name]) if name in self._files else None
        )


class Subject:
    """One job, by a peer or by a checkout of tstar. Each lives in a process of its own."""

    def __init__(self, name, source):
        work, self._source = WORKLOADS[name], source
        self._skipped = [ValueError] * (source in work.peers)
        if source in work.peers:
            self._job = work.peers[source]
        else:
            sys.meta_path.insert(0, Tree(Path(source)))
            self._job = partial(work.job, importlib.import_module("tstar"))
        self._takes_arrays = source not in work.peers or source == "relife"
        self._singles, self._calls = np.transpose(assets(2000)).tolist(), 0

    def _next_case(self, count):
        """Parameters that differ in their last digits defeat any cache of solutions."""
        self._calls += 1
        case = assets(count) if count > 1 else self._singles[self._calls % len(self._singles)]
        return [column * (1 + 1e-14 * self._calls) for column in case]

    def answers(self, count):
        """None if an earlier revision does not offer the job. It also compiles what later calls need."""
        try:
            with contextlib.suppress(*self._skipped):
                self._job(*self._singles[0])
            if self._takes_arrays:
                return np.asarray(self._job(*assets(count)), float)
            return np.array([self._job(*case) for case in np.transpose(assets(count))[:5]])
        except AttributeError:
            if Path(self._source) == ROOT:
                raise
            return None

    def seconds_for_each(self, count):
        """The median processor time in one short turn. A call that a peer refuses is not counted."""
        count, times = count if self._takes_arrays else 1, []
        while sum(times) < TURN:
            with contextlib.suppress(*self._skipped):
                case, start = self._next_case(count), time.process_time()
                self._job(*case)
                times.append(time.process_time() - start)
        return np.median(times) / count

    def bytes_for_each(self, count):
        tracemalloc.start()
        self._job(*self._next_case(count))
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak / count


@cache
def _subject(name, source):
    warnings.simplefilter("ignore")
    return Subject(name, source)


def _keep_to_one_core():
    """Cores that a host shares differ in speed, and in different ways from minute to minute."""
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})


def _asked(name, source, method, count):
    return getattr(_subject(name, source), method)(count)


@contextlib.contextmanager
def in_a_new_process(name, source):
    """A function that calls a method of the subject there."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), _keep_to_one_core) as process:
        yield lambda method, count: process.submit(_asked, name, str(source), method, count).result()


def in_turns(entrants):
    """A row of times for each subject and size of fleet. The machine's speed drifts, so turns are short."""
    turns, start = [], time.monotonic()
    while len(turns) < 5 or time.monotonic() < start + SECONDS_OF_TURNS:
        turns.append([subject("seconds_for_each", count) for subject, count in entrants])
    return np.transpose(turns)


def export(revision, folder):
    archive = subprocess.run(
        ["git", "archive", revision], cwd=ROOT, check=True, stdout=subprocess.PIPE
    ).stdout
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder, filter="data")


def duration(seconds):
    unit, size = next((u, s) for u, s in (("s", 1), ("ms", 1e-3), ("µs", 0)) if seconds >= 0.9995 * s)
    return f"{seconds / (size or 1e-6):.3g} {unit}"


def agreement(own, other):
    own = own[: len(other)]
    with np.errstate(invalid="ignore"):
        gaps = np.where(own == other, 0, np.abs(own - other.reshape(own.shape)) / np.abs(own))
    if own.ndim > 1:
        gaps = np.abs(own - other).max(axis=1) / own.max(axis=1)
    apart = np.sum(~(gaps < 0.01))
    return f"{apart} differ by over 1%" if apart else f"within {gaps.max():.0e}"


def row(name, earlier=None):
    """Each ratio is the median, over the turns, of how many times as fast tstar is."""
    work = WORKLOADS[name]
    with contextlib.ExitStack() as processes:
        sources = [ROOT, *work.peers, *[earlier] * bool(earlier)]
        subjects = {source: processes.enter_context(in_a_new_process(name, source)) for source in sources}
        answers = {source: subject("answers", work.fleet) for source, subject in subjects.items()}
        others = [source for source in sources[1:] if answers[source] is not None]
        times = {
            other: [in_turns([(subjects[x], count) for x in (ROOT, other)]) for count in (1, work.fleet)]
            for other in others or [ROOT]
        }
    compared = {}
    for other, pairs in times.items():
        one, each = (np.median(theirs / ours) for ours, theirs in pairs)
        compared[other] = f"{one:.3g}×, {each:.3g}×; {agreement(answers[ROOT], answers[other])}"
    one, each = (duration(np.median(ours)) for ours, _ in pairs)
    against_peers = "; ".join(f"{peer} {compared[peer]}" for peer in work.peers)
    return [work.title, one, f"{work.fleet:,}", each, compared.get(earlier, ""), against_peers]


def rows(names=tuple(WORKLOADS), revision=None):
    with tempfile.TemporaryDirectory() as earlier:
        if revision:
            export(revision, earlier)
        yield from (row(name, revision and earlier) for name in names)


def tenfold_rows(names):
    for name in names:
        counts = WORKLOADS[name].fleet, 10 * WORKLOADS[name].fleet
        with in_a_new_process(name, ROOT) as subject:
            subject("answers", counts[0])
            times = np.median(in_turns([(subject, count) for count in counts]), axis=1)
            peaks = [subject("bytes_for_each", count) for count in counts]
        yield [
            WORKLOADS[name].title,
            ", ".join(f"{count:,}" for count in counts),
            ", ".join(map(duration, times)),
            ", ".join(f"{x / 1e3:.3g} kB" for x in peaks),
        ]


def as_a_package(checkout, folder):
    """Lay a checkout's folders out under their import names, so that a new process needs nothing else."""
    folders = tomllib.loads((checkout / "pyproject.toml").read_text())["tool"]["setuptools"]["package-dir"]
    for name, source in sorted(folders.items()):
        shutil.copytree(checkout / source, Path(folder, *name.split(".")))
    return folder


def whole_process_seconds(arguments, folder):
    """Without `site`, so that an editable install cannot take the place of the package in the folder."""
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    before = os.times()
    subprocess.run(
        [sys.executable, "-S", *arguments], cwd=folder, env=environment, check=True, capture_output=True
    )
    after = os.times()
    return after.children_user + after.children_system - before.children_user - before.children_system


def new_process_rows(revision=None, repeats=7):
    """The README's main job by each library, and as a command. They take turns; the first is not counted."""
    with tempfile.TemporaryDirectory() as scratch:
        command, now = ["-m", "tstar", *MAIN_JOB.split()], as_a_package(ROOT, Path(scratch, "now"))
        jobs = {
            name: (["-c", f"import peers; peers.AGE[{name!r}]('Weibull', 2.5, 1000.0, 1.0, 5.0)"], now)
            for name in peers.AGE
        }
        jobs["`tstar solve`"] = command, now
        if revision:
            export(revision, earlier := Path(scratch, "export"))
            then = as_a_package(earlier, Path(scratch, "then"))
            jobs |= {f"{name} at {revision}": (jobs[name][0], then) for name in ("tstar", "`tstar solve`")}
        turns = [[whole_process_seconds(*job) for job in jobs.values()] for _ in range(1 + repeats)]
    times = np.median(turns[1:], axis=0)
    return [[name, duration(x), f"{x / times[0]:.2f}×"] for name, x in zip(jobs, times, strict=True)]


def show(header, rows):
    print(f"\n| {' | '.join(header)} |\n|{'---|' * len(header)}")
    for row in rows:
        print(f"| {' | '.join(row)} |", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("names", nargs="*", metavar="WORKLOAD", help=f"any of {', '.join(WORKLOADS)}")
    parser.add_argument("--against", metavar="REVISION", help="also time this git revision")
    parser.add_argument(
        "--tenfold", action="store_true", help="compare each fleet with one ten times its size"
    )
    parser.add_argument(
        "--new-process", action="store_true", help="time the README's command from a cold start"
    )
    options = parser.parse_args()
    for unknown in sorted(set(options.names) - set(WORKLOADS)):
        parser.error(f"there is no workload {unknown}; choose from {', '.join(WORKLOADS)}")
    names = options.names or list(WORKLOADS)
    if options.tenfold:
        show(TENFOLD_HEADER, tenfold_rows(names))
    elif options.new_process:
        show(NEW_PROCESS_HEADER, new_process_rows(options.against))
    else:
        show(HEADER, rows(names, options.against))
