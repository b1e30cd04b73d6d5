"""Run the benchmarks under asv, and rewrite the figures of the performance page: ``python -m benchmarks.report``.

Arguments go to ``asv run``. With ``--bench``, the other benchmarks keep their figures from this commit's last run.
"""

import importlib.metadata
import itertools
import json
import re
import subprocess
import sys
import tempfile
from pathlib import Path

from matplotlib.figure import Figure

from robust_filters.jit.cpu import vector_bytes

from .common import RASTERS, SMOKE
from .iterative import SIZES

ROOT = Path(__file__).parents[1]
PAGE, PICTURE = ROOT / "docs" / "performance.md", ROOT / "docs" / "pictures" / "window-size.png"
_PACKAGES = ["numba", "scipy", "opencv-python-headless", "diplib", "bottleneck", "numbagg", "dask-image"]


def measure(arguments):
    """The machine, and each benchmark's results by their parameters."""
    asv = [sys.executable, "-m", "asv"]
    commit = subprocess.check_output(["git", "rev-parse", "HEAD"], cwd=ROOT, text=True).strip()
    subprocess.run([*asv, "machine", "--yes"], cwd=ROOT, check=True, stdout=subprocess.DEVNULL)
    run = ["run", "--python=same", "--show-stderr", "--set-commit-hash", commit, *arguments]
    subprocess.run([*asv, *run], cwd=ROOT, check=True)
    latest = max((ROOT / ".asv" / "results").glob(f"*/{commit[:8]}-*.json"), key=lambda path: path.stat().st_mtime)
    stored = json.loads(latest.read_text())
    results = {
        name: dict(
            zip(itertools.product(*([text.strip("'") for text in texts] for texts in params)), values, strict=True)
        )
        for name, (values, params, *_) in stored["results"].items()
    }
    return stored["params"], results


def _number(value):
    if value is None or value != value:
        return ""
    return f"{value:,.0f}" if value >= 20 else f"{value:.1f}" if value >= 2 else f"{value:.2f}"


def _table(head, rows):
    return "\n".join(f"| {' | '.join(map(str, row))} |" for row in [head, ["---"] * len(head), *rows])


def _grid(corner, results, label="{}"):
    """A benchmark's last parameter across, and the others down."""
    down, across = (list(dict.fromkeys(part)) for part in zip(*((key[:-1], key[-1]) for key in results), strict=True))
    rows = [[", ".join(row), *(_number(results[*row, column]) for column in across)] for row in down]
    return _table([corner, *(label.format(column) for column in across)], rows)


def _columns(corner, benchmarks):
    """Benchmarks of one parameter side by side."""
    keys = next(iter(benchmarks.values()))
    return _table([corner, *benchmarks], [[*key, *(_number(b[key]) for b in benchmarks.values())] for key in keys])


def _peers(results):
    medians = results["order.Median.track_speedup"]
    opencv = {key: value for key, value in medians.items() if key[0] == "uint8" or int(key[1]) <= 5}
    others = {key: value for key, value in medians.items() if key not in opencv}
    separable = results["order.Separable.track_speedup"]
    contests = [
        ("`ittm`, 5 x 5", "scipy's median", results["iterative.Ittm.track_speedup"]),
        ("`median`, uint8 to 31 x 31, others to 5 x 5", "OpenCV", opencv),
        ("`median`, uint16 and float32, 7 x 7 to 31 x 31", "DIPlib or scipy", others),
        ("`median`, 5 x 5 with 5% NaN", "scipy's `vectorized_filter`", results["order.track_median_with_gaps"]),
        ("`minimum`, `maximum`", "scipy", {k: v for k, v in separable.items() if k[0] != "mean"}),
        ("`mean`", "scipy", {k: v for k, v in separable.items() if k[0] == "mean"}),
        ("`composite`, 24 dates with 30% NaN", "bottleneck or numbagg", results["order.Composite.track_speedup"]),
        ("`repair`, 90% impulses", "scipy's 5 x 5 median", results["filters.track_repair_at_90_percent"]),
        ("`fill_gaps`, scan-line gaps", "`inpaint_biharmonic`", results["filters.ScanLineGaps.track_speedup"]),
        (
            "`ittm`, zarr to zarr",
            "dask-image's median",
            results["stores.Speed.track_ittm_speed_over_dask_image_median"],
        ),
    ]
    rows = []
    for ours, peer, cases in contests:
        ratios = {key: ratio for key, ratio in cases.items() if _number(ratio)}
        if ratios:
            span = " to ".join(dict.fromkeys(_number(end(ratios.values())) for end in (min, max)))
            losses = [" ".join(key) or "this" for key, ratio in ratios.items() if ratio < 1]
            rows.append([ours, peer, span, f"{len(ratios) - len(losses)} of {len(ratios)}", "; ".join(losses)])
    return _table(["Ours", "Peer", "Times as fast", "Wins", "Losses"], rows)


def _machine(machine):
    vectors = {64: "AVX-512", 32: "AVX2 but no AVX-512"}.get(vector_bytes(), "neither AVX-512 nor AVX2")
    real = (RASTERS / "s2_l2a_b04_cog_uint16.tif").exists()
    versions = ", ".join(f"{name} {importlib.metadata.version(name)}" for name in _PACKAGES)
    return (
        f"- Machine: {machine['cpu']}, {machine['num_cpu']} cores, with {vectors}.\n"
        f"- Scene: {'1098 x 1098 pixels of a Sentinel-2 red band' if real else 'a tiled photograph with noise'}.\n"
        f"- Versions: {versions}."
    )


def blocks(machine, results):
    """The text for each marked block of the page."""
    ittm = {
        "Times scipy's median": "speedup",
        "Cost of 5% gaps": "cost_of_gaps",
        "Gain from a second thread": "two_threads",
    }
    singles = {
        "start": {
            "With an empty cache, in seconds": "start.FirstIttm.track_empty_cache",
            "With a warm cache": "start.FirstIttm.track_warm_cache",
        },
        "jobs": {
            "Time of `median` over that of a plain dask copy": "stores.Speed.track_median_time_over_dask_copy",
            "`ittm`, in megapixels a second": "stores.Speed.track_ittm_megapixels_per_second",
            "Tasks for each chunk": "stores.Speed.track_tasks_per_chunk",
            "Reads of each chunk": "stores.Speed.track_reads_per_chunk",
            "Seconds to the first block of a store of 102,400 chunks": "stores.StartUp.track_seconds_to_first_block",
        },
    }
    window = "{0} x {0}"
    return {
        "machine": _machine(machine),
        "peers": _peers(results),
        "ittm": _columns("Type", {head: results[f"iterative.Ittm.track_{name}"] for head, name in ittm.items()}),
        "slopes": _columns("Type", {"Slope": results["iterative.Ittm.track_slope"]}),
        "avx2": _grid("Type", results["iterative.WithoutAvx512.track_speedup"], window),
        "median": _grid("Type", results["order.Median.track_speedup"]),
        "trimmed": _grid("Filter and type", results["order.Trimmed.track_cost"], window),
        "filters": _columns(
            "Filter",
            {
                "Times as fast": results["filters.EveryFilter.track_speedup"],
                "MB beyond the output": results["filters.EveryFilter.track_extra_memory"],
            },
        ),
        "memory": _grid("Filter", results["filters.MemoryBySize.track_extra"], window),
        "job memory": _grid("Format", results["stores.Memory.track_peak"], window),
        "compiling": _grid("Filter", results["start.Compiling.track_first_call"], window),
        **{
            block: _table(["Measure", "Result"], [[label, _number(results[name][()])] for label, name in rows.items()])
            for block, rows in singles.items()
        },
    }


def draw(results, path):
    """Time against the samples in a window, for each type."""
    times, slopes = results["iterative.WindowSize.track_time"], results["iterative.Ittm.track_slope"]
    figure, samples = Figure(figsize=(9, 3.3), layout="constrained"), [size * size for size in SIZES]
    panels = figure.subplots(1, len(slopes), sharey=True, squeeze=False)[0]
    for panel, ((dtype,), slope) in zip(panels, slopes.items(), strict=True):
        for name in dict.fromkeys(key[0] for key in times):
            panel.loglog(samples, [times[name, dtype, str(size)] for size in SIZES], marker="o", ms=4, label=name)
        panel.set(title=f"{dtype}: ittm's slope is {slope:.2f}", xlabel="samples in a window")
        panel.grid(alpha=0.3)
    panels[0].set_ylabel("ns a pixel")
    panels[0].legend()
    figure.savefig(path, dpi=100)


def main(arguments):
    machine, results = measure(arguments if SMOKE or arguments else ["--bench", "^(?!quality)"])
    text = blocks(machine, results)
    pattern = re.compile(r"(<!-- measured: (.+?) -->\n).*?(<!-- end -->)", re.DOTALL)
    page = pattern.sub(lambda match: f"{match[1]}\n{text[match[2]]}\n\n{match[3]}", PAGE.read_text(encoding="utf-8"))
    with tempfile.TemporaryDirectory() as scratch:  # a smoke run's figures mean nothing
        page_path, picture_path = (Path(scratch, path.name) if SMOKE else path for path in (PAGE, PICTURE))
        page_path.write_text(page, encoding="utf-8")
        draw(results, picture_path)


if __name__ == "__main__":
    main(sys.argv[1:])
