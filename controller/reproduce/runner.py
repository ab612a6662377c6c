"""Make many designs on all cores, each into a folder of its own."""

import multiprocessing
import os
import signal
import threading
import time
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from dataclasses import dataclass
from pathlib import Path

from threadpoolctl import threadpool_limits

from controller.designs import Design, load_design, make_design, save_design
from controller.errors import InputError, RunError
from controller.files import stored
from controller.files.output import format_json, write_file
from controller.reproduce.cases import AREA, Run
from optimizer.results import Progress

TIMING = "timing.json"


@dataclass(frozen=True)
class Outcome:
    design: Design
    cpu_s: float


Outcomes = dict[Run, Outcome]


def run_all(
    runs: Sequence[Run], folder: Path, *, seed: int, jobs: int, resume: bool, progress: Progress
) -> Outcomes:
    """With `resume`, designs that the folder holds for the same scenario and seed are kept."""
    kept = {run: _load(run, folder, seed) for run in runs if resume}
    outcomes = {run: outcome for run, outcome in kept.items() if outcome}
    # The longest go first, so that no core is left alone with one of them at the end.
    waiting = sorted((run for run in runs if run not in outcomes), key=_effort, reverse=True)
    others = set(multiprocessing.active_children())
    with ProcessPoolExecutor(jobs, multiprocessing.get_context("spawn"), _start_worker) as pool:
        try:
            futures = {pool.submit(_make, run, folder, seed): run for run in waiting}
            for future in as_completed(futures):
                outcomes[futures[future]] = future.result()
                done = sum(map(_effort, outcomes)) / sum(map(_effort, runs))
                progress(done, f"{len(outcomes)} of {len(runs)} designs")
        except BrokenProcessPool:
            remedy = "Check for lack of memory, and go on with --resume."
            raise RunError("a worker process died", remedy) from None
        finally:
            # Leaving the pool would otherwise wait for solves that take minutes.
            for worker in set(multiprocessing.active_children()) - others:
                worker.terminate()
    return {run: outcomes[run] for run in runs}


def _effort(run: Run) -> float:
    """A rough guess, only to order the runs and to move the progress bar."""
    if run.method not in ("ao", "joint"):
        return 1.0
    order = run.side**2 if run.method == "joint" else run.side
    return float(1 + order**2 / 50 * (3 if run.form == AREA else 1))


def _start_worker() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _make(run: Run, folder: Path, seed: int) -> Outcome:
    # Loaded before the clock starts, and before threads are limited.
    import optimizer.paper.sca  # noqa: F401

    with threadpool_limits(1):
        started_s = time.process_time()
        design = make_design(run.scenario, run.name, method=run.method, seed=seed)
        cpu_s = time.process_time() - started_s
    save_design(design, folder / run.name)
    write_file(folder / run.name / TIMING, format_json(stored.TIMING.stamp({"cpu_s": cpu_s})))
    return Outcome(design, cpu_s)


def _load(run: Run, folder: Path, seed: int) -> Outcome | None:
    try:
        design = load_design(folder / run.name)
        cpu_s = float(stored.TIMING.read(folder / run.name / TIMING)["cpu_s"])
    except InputError, KeyError, TypeError, ValueError:
        return None
    same = (design.scenario, design.method, design.seed) == (run.scenario, run.method, seed)
    return Outcome(design, cpu_s) if same else None
