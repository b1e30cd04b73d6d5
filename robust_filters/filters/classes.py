"""Filters for maps of classes."""

from functools import partial
from typing import Annotated, Unpack, get_args

from .._types import DType
from ..engine import checks
from ..engine.options import Size, WindowOptions
from ..engine.recipe import Recipe, Window
from ..kernels.classes import majority as kernel
from ..kernels.classes.majority import Ties
from .registry import register

__all__ = ["majority"]


@register(composable=True, averages=False)
def majority(
    pixel_type: DType,
    size: Size = 3,
    *,
    ties: Annotated[
        Ties,
        "What a pixel takes if several classes are equally common. With 'centre' it keeps its class if that is among "
        "them, and else takes the lowest of them. With 'lowest' it always takes the lowest, and with 'keep' it always "
        "keeps its class.",
    ] = "centre",
    **_: Unpack[WindowOptions],
) -> Recipe:
    """The commonest valid sample of each window, for maps of classes such as land cover.

    The result is always one of the window's samples, exactly, in any type and with any number of classes. Missing
    pixels never vote. A missing pixel that is being filled takes the lowest of the tied classes, as does a pixel of a
    `composite`.

    Notes
    -----
    It costs a few operations for each column of the window and each class nearby, and never much more than a visit to
    each sample. Only ``ties="lowest"`` needs no centre pixel, and so takes an even window.

    Examples
    --------
    >>> cover = np.array([[11, 11, 42, 42], [11, 90, 42, 42], [11, 11, 42, 11]], np.uint8)
    >>> rf.majority(cover)
    array([[11, 11, 42, 42],
           [11, 11, 42, 42],
           [11, 11, 42, 42]], dtype=uint8)
    """
    statistic = partial(kernel.majority, ties=checks.choice("ties", ties, get_args(Ties)))
    return Recipe(statistic, Window(size, centred=ties != "lowest"), arithmetic="exact")
