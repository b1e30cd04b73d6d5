"""Which filter suits which task.

This is the one table that the command line, the README, the guide and the API pages follow. Every filter and estimate
is in exactly one row. After a change, run ``python -m tools.generate``.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Task:
    """Something that a user wants done, and the filters that do it, with the one to try first in front."""

    need: str  # short enough to stand beside the filters in --help
    filters: tuple[str, ...]
    advice: str  # in Markdown
    page: str  # the page of the manual that says more


@dataclass(frozen=True)
class Group:
    """Tasks that are listed under one heading."""

    name: str  # one word, for `robust-filters list` and for the name of its API page
    title: str
    tasks: tuple[Task, ...]

    @property
    def filters(self) -> list[str]:
        return [name for task in self.tasks for name in task.filters]


def _task(need: str, filters: str, page: str, advice: str) -> Task:
    return Task(need, tuple(filters.split()), advice, page)


RECOMMENDED = Group(
    "recommended",
    "Recommended filters",
    (
        _task(
            "Denoise a scene and keep its detail",
            "denoise",
            "denoise",
            "It needs no parameters. The noise must be of one strength, and independent from pixel to pixel.",
        ),
        _task(
            "Smooth quickly, in space or in time",
            "ittm median",
            "choosing",
            "`ittm` suits long-tailed noise. Use `median` where many outliers lie on one side.",
        ),
        _task(
            "Make a cloud-free composite",
            "geomedian composite",
            "stacks",
            '`geomedian` keeps the ratios between bands. For one band, give `composite` `method="median"`, as its '
            'default lets clouds through. Clouds lower NDVI, so there take `method="percentile"` with `q=75` or more.',
        ),
        _task(
            "Clean a time series, such as NDVI",
            "whittaker",
            "stacks",
            'Pass `outliers="low"` for clouds in NDVI, and `"high"` for clouds in reflectance. It also fills gaps.',
        ),
        _task(
            "Despeckle radar",
            "kuan",
            "radar",
            'Give `units`, and a number of `looks` or `"auto"`. '
            "Do not use `median` or `ittm`: they darken intensity, by 30% at one look.",
        ),
        _task(
            "Clean a map of classes",
            "majority",
            "classes",
            "Filters that average invent classes, and `median` depends on how the classes are numbered.",
        ),
    ),
)

_REPAIR = Group(
    "repair",
    "Repairing scenes",
    (
        _task(
            "Fill scan-line gaps and dropped lines",
            "fill_gaps",
            "repair",
            "The gaps must be marked as missing. Those wider than `max_gap` stay.",
        ),
        _task(
            "Remove detector stripes",
            "destripe",
            "repair",
            "Give `period` only if the stripes repeat, as Landsat TM's do every 16 lines. MODIS is better without it.",
        ),
        _task(
            "Remove or flag hot pixels",
            "despike find_spikes",
            "repair",
            "`despike` leaves all other pixels as they are. Its window may span time.",
        ),
        _task(
            "Restore pixels stuck at black or white",
            "repair",
            "repair",
            "For salt and pepper, lines and blotches. It also removes small saturated areas.",
        ),
    ),
)

_RADAR = Group(
    "radar",
    "More for radar",
    (
        _task(
            "Despeckle and keep edges or targets",
            "refined_lee lee_sigma gamma_map frost lee",
            "radar",
            "`refined_lee` suits field boundaries, `lee_sigma` thin lines, `gamma_map` ships and `frost` texture.",
        ),
        _task("Despeckle a stack of dates", "quegan", "radar", "The dates must lie on one grid."),
    ),
)

_STACKS = Group(
    "stacks",
    "More for stacks of dates",
    (
        _task("Pick a spectrum that was observed", "medoid", "stacks", "It is noisier than `geomedian`."),
        _task("Measure how much each pixel varies", "geomad", "stacks", "It returns the geomedian too."),
    ),
)

_STATISTICS = Group(
    "statistics",
    "Statistics of a window",
    (
        _task(
            "Take an average",
            "mean alpha_trimmed_mean geometric_mean midpoint",
            "filters",
            "Only `alpha_trimmed_mean` resists outliers. `geometric_mean` darkens radar intensity.",
        ),
        _task(
            "Take a percentile or an extreme",
            "percentile minimum maximum",
            "filters",
            "A low percentile removes noise that only brightens, but darkens clean areas.",
        ),
    ),
)

_ESTIMATES = Group(
    "estimates",
    "Estimates of noise",
    (
        _task("Measure additive noise", "estimate_noise", "denoise", "It returns one number for each plane."),
        _task("Measure speckle", "estimate_looks", "radar", "The scene needs some uniform areas."),
    ),
)

BASELINES = Group(
    "baselines",
    "Baselines from the papers",
    (
        _task(
            "Smooth long-tailed noise",
            "itm weighted_itm modified_trimmed_mean mean_median median_affine myriad mean_log_cauchy",
            "papers",
            "Try `denoise` or `ittm` first.",
        ),
        _task(
            "Smooth uniform noise",
            "alpha_trimmed_midpoint edge_midpoint edge_trimmed_midpoint highpass_edges",
            "papers",
            "`highpass_edges` flags the edges that the two edge filters spare.",
        ),
        _task(
            "Remove impulses of any value",
            "switching_bilateral adaptive_median",
            "papers",
            "Try `denoise` or `despike` first.",
        ),
        _task(
            "Remove salt and pepper",
            "riesz_mean modified_riesz_mean unsymmetric_trimmed_median decision_median spline_interpolation "
            "sector_median decision_mean_median modified_median switching_mean switching_median",
            "papers",
            "`repair` restores more.",
        ),
    ),
)

GROUPS = (RECOMMENDED, _REPAIR, _RADAR, _STACKS, _STATISTICS, _ESTIMATES, BASELINES)
