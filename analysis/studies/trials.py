"""A few of a study's runs, checked beforehand, that stand for all."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence

from ironbird.graphs.basics.errors import ModelError
from ironbird.graphs.plan import Plan
from ironbird.runtime.blas import one_blas_thread
from ironbird.runtime.workers.jobs import Job, Work

_TRIAL_JOBS = 24  # checkpoints hash these runs, so it is part of their format


def spread(jobs: Sequence[Job]) -> list[Job]:
    """A few jobs with distinct params, from the first to the last."""
    distinct = list({repr(job.params): job for job in jobs}.values())
    last, steps = len(distinct) - 1, _TRIAL_JOBS - 1
    return [distinct[i] for i in sorted({round(k * last / steps) for k in range(_TRIAL_JOBS)})]


def plans_of(work: Work, jobs: Iterable[Job]) -> Iterator[Plan]:
    """Those that pass their checks. If none does, the fault is the model's or the study's."""
    first_error, has_passed = None, False
    for job in jobs:
        try:
            with one_blas_thread():
                plan = work.plan(job)
        except ModelError as error:
            first_error = first_error or error
        else:
            has_passed = True
            yield plan
    if first_error and not has_passed:
        raise first_error
