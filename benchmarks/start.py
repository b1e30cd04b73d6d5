"""How long a new process takes to give its first result."""

import tempfile
import time

from .common import SMOKE, cases, python, tracked


def _seconds(code, cache):
    start = time.perf_counter()
    ended = float(python(f"{code}\nimport time; print(time.time())", NUMBA_CACHE_DIR=cache))
    return time.perf_counter() - start - (time.time() - ended)  # without the interpreter's exit


class FirstIttm:
    """From the start of the process to the end of a 5 x 5 call on a megapixel."""

    def setup_cache(self):
        code = "import numpy, robust_filters as rf; rf.ittm(numpy.random.default_rng(0).random((1000, 1000), 'f4'))"
        with tempfile.TemporaryDirectory() as cache:
            return [_seconds(code, cache) for _ in range(2 if SMOKE else 4)]

    @tracked("seconds")
    def track_empty_cache(self, seconds):
        return seconds[0]

    @tracked("seconds")
    def track_warm_cache(self, seconds):
        return min(seconds[1:])


class Compiling:
    params = [cases("median", "alpha_trimmed_mean", "ittm"), cases(5, 9)]
    param_names = ["filter", "size"]

    @tracked("seconds")
    def track_first_call(self, name, size):
        """On an image with a gap in only some tiles, which needs both kinds of kernel."""
        code = (
            "import time, numpy, robust_filters; image = numpy.ones((1000, 800), 'f4'); image[0, 0] = numpy.nan\n"
            f"def run(): start = time.time(); robust_filters.{name}(image, {size}); return time.time() - start\n"
            "print(run() - run())"
        )
        with tempfile.TemporaryDirectory() as cache:
            return float(python(code, NUMBA_CACHE_DIR=cache))
