"""Run the benchmarks under asv, and rewrite the figures of the performance page: ``python -m benchmarks.report``.

Arguments go to ``asv run``. With ``--bench``, the other benchmarks keep the figures of their last run here. The page
marks the place of each table with the names of its benchmarks: see `_block`.
"""

import functools
import importlib
import importlib.metadata
import itertools
import json
import math
import re
import subprocess
import sys
from pathlib import Path

from robust_filters.jit.cpu import vector_bytes

from .common import RASTERS, SMOKE
from .iterative import SLOPE_CEILING

ROOT = Path(__file__).parents[1]
PAGE = ROOT / "docs" / "performance.md"
_MARKED = re.compile(r"(<!-- measured: (.+?) -->\n).*?(<!-- end -->)", re.DOTALL)
_PACKAGES = ["numba", "numpy", "scipy", "scikit-image", "opencv-python-headless", "diplib", "bottleneck", "geomad"]
# Quality does not depend on the machine, and its figures stand on the pages about each filter.
_SPEED_AND_MEMORY = ["--bench", r"^(?!quality|.*\.(Quality|Restoration)\.|.*_error$)"]


def measure(arguments):
    """The machine, and each benchmark's latest results by their parameters."""
    asv = [sys.executable, "-m", "asv"]
    commit = subprocess.check_output(["git", "rev-parse", "HEAD"], cwd=ROOT, text=True).strip()
    subprocess.run([*asv, "machine", "--yes"], cwd=ROOT, check=True, stdout=subprocess.DEVNULL)
    run = ["run", "--python=same", "--show-stderr", "--set-commit-hash", commit, *arguments]
    subprocess.run([*asv, *run], cwd=ROOT, check=True)
    results = {}
    for path in sorted((ROOT / ".asv" / "results").glob("*/*-*.json"), key=lambda path: path.stat().st_mtime):
        stored = json.loads(path.read_text())
        for name, (values, params, *_) in stored["results"].items():
            cases = itertools.product(*([text.strip("'") for text in texts] for texts in params))
            results[name] = dict(zip(cases, values or itertools.repeat(None), strict=False))
    return stored["params"], results


def _benchmark(name):
    """A benchmark's function, and the names of its parameters."""
    module, *path = name.split(".")
    *_, owner, function = itertools.accumulate(path, getattr, initial=importlib.import_module(f"benchmarks.{module}"))
    return function, getattr(owner, "param_names", getattr(function, "param_names", []))


def _is_measured(value):
    return value is not None and not math.isnan(value)


def _number(value):
    if not (_is_measured(value) or SMOKE):
        raise ValueError("a benchmark was skipped, and would leave a cell empty: install what it needs")
    value = value if _is_measured(value) else math.nan
    return f"{value:,.0f}" if value >= 20 else f"{value:.1f}" if value >= 2 else f"{value:.2f}"


def _shown(name, results):
    """A benchmark's results as the page gives them: for a race, as how many times as fast as the peer we are."""
    races = hasattr(_benchmark(name)[0], "peer") or name == "filters.EveryFilter.track_time"
    return {case: 1 / value if races and _is_measured(value) else value for case, value in results[name].items()}


def _table(head, rows):
    return "\n".join(f"| {' | '.join(map(str, row))} |" for row in [head, ["---"] * len(head), *rows])


def _grid(name, results):
    """One benchmark, with its last parameter across and the others down."""
    shown, (*others, last) = _shown(name, results), _benchmark(name)[1]
    down, across = (list(dict.fromkeys(part)) for part in zip(*((case[:-1], case[-1]) for case in shown), strict=True))
    rows = [[*row, *(_number(shown[*row, column]) for column in across)] for row in down]
    return _table([*others, f"{last} {across[0]}", *across[1:]], rows)


def _labelled(entries, results):
    """Benchmarks with the same parameters side by side, or one to a row if they have none."""
    columns = {label: _shown(name, results) for label, name in entries}
    parameters = _benchmark(entries[0][1])[1]
    if not parameters:
        return _table(["Measure", "Result"], [[label, _number(shown[()])] for label, shown in columns.items()])
    cases = next(iter(columns.values()))
    rows = [[*case, *(_number(shown[case]) for shown in columns.values())] for case in cases]
    return _table([*parameters, *columns], rows)


def _peers(results):
    """Every race, with each case that we lose."""
    rows = []
    for name in results:
        function, shown = _benchmark(name)[0], _shown(name, results)
        if hasattr(function, "peer") and any(map(_is_measured, shown.values())):  # one needs AVX-512
            span = " to ".join(dict.fromkeys(_number(end(shown.values())) for end in (min, max)))
            losses = [
                f"{', '.join(case) or 'the only case'} ({_number(ratio)})" for case, ratio in shown.items() if ratio < 1
            ]
            rows.append([function.subject, function.peer, span, "; ".join(losses) or "none"])
    return _table(["Ours", "Peer", "Times as fast", "Losses"], sorted(rows))


def _machine(machine):
    vectors = {64: "AVX-512", 32: "AVX2 but no AVX-512"}.get(vector_bytes(), "neither AVX-512 nor AVX2")
    real = (RASTERS / "s2_l2a_b04_cog_uint16.tif").exists()
    versions = ", ".join(f"{name} {importlib.metadata.version(name)}" for name in _PACKAGES)
    return (
        f"- Machine: {machine['cpu']}, {machine['num_cpu']} cores, with {vectors}.\n"
        f"- Scene: {'1098 x 1098 pixels of a Sentinel-2 red band' if real else 'a tiled photograph with noise'}.\n"
        f"- Versions: {versions}."
    )


def _block(machine, results, match):
    """The text for a marked place: "machine", "peers", one benchmark, or several as "label = benchmark; ..."."""
    wanted = match[2]
    if wanted in ("machine", "peers"):
        text = _machine(machine) if wanted == "machine" else _peers(results)
    elif " = " in wanted:
        text = _labelled([entry.strip().split(" = ") for entry in wanted.split(";")], results)
    else:
        text = _grid(wanted, results)
    return f"{match[1]}\n{text}\n\n{match[3]}"


def main(arguments):
    machine, results = measure(arguments if SMOKE or arguments else _SPEED_AND_MEMORY)
    page = _MARKED.sub(functools.partial(_block, machine, results), PAGE.read_text(encoding="utf-8"))
    if SMOKE:  # its figures mean nothing
        return
    PAGE.write_text(page, encoding="utf-8")
    slopes = results["iterative.Ittm.track_large_slope"]
    if max(slopes.values()) > SLOPE_CEILING:
        sys.exit(f"the time of ittm grows faster than the samples to the power {SLOPE_CEILING}: {slopes}")


if __name__ == "__main__":
    main(sys.argv[1:])
