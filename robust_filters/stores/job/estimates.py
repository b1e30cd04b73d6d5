"""The numbers that a job estimates before it filters, such as each plane's noise level."""

import numpy as np

from ..formats.base import Target
from .filtering import Filtering
from .workspace import Workspace


def settle_estimates(target: Target, steps: list[Filtering]) -> None:
    """Give each step its estimates, from an earlier run of the job if there was one, and add them to the history.

    In a chain, a step must come after those that it reads.
    """
    known, estimates, work = target.recall_estimates(), {}, Workspace()
    for step in steps:
        sampler, parameter = step.plan.sampler, step.plan.recipe.parameter
        if sampler is None or parameter is None:
            continue
        key = f"{parameter.name} of {step.source.name}"
        while key in estimates:  # a chain may estimate it more than once
            key = f"next {key}"
        shape = sampler.result_shape(step.source.shape)
        step.estimates = np.array(known[key], np.float64).reshape(shape) if key in known else step.estimate(work)
        estimates[key] = step.estimates.ravel().tolist()
    if estimates:
        target.keep_estimates(estimates)
        note = "".join(f"; estimated {key}: {', '.join(map(repr, values))}" for key, values in estimates.items())
        history = target.output.attrs["history"]
        target.output.attrs["history"] = (
            [*history[:-1], history[-1] + note] if isinstance(history, list) else history + note
        )
