"""Making arrays in compiled code. NumPy's own functions would each add a tenth of a second or more to a first call."""

from typing import Any

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic


def _array(context: Any, builder: Any, kind: Any, data: Any, shape: list[Any], steps: list[Any], owner: Any) -> Any:
    """Emit an array whose strides are `steps` elements."""
    array, size = context.make_array(kind)(context, builder), context.get_constant(types.intp, kind.dtype.bitwidth // 8)
    strides = [builder.mul(step, size) for step in steps]
    shape, strides = cgutils.pack_array(builder, shape), cgutils.pack_array(builder, strides)
    context.populate_array(array, data=data, shape=shape, strides=strides, itemsize=size, meminfo=owner)
    return array._getvalue()


@intrinsic
def aligned_empty(_: Any, length: Any, like: Any) -> Any:
    """Scratch of the type of an array or, say, ``np.int32``. It starts on a cache line, so no vector straddles two."""
    kind = types.Array(like.dtype, 1, "C")

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        number = values[0].type
        owner = context.nrt.meminfo_alloc_aligned(builder, builder.mul(values[0], number(like.dtype.bitwidth // 8)), 64)
        data = builder.bitcast(context.nrt.meminfo_data(builder, owner), context.get_data_type(like.dtype).as_pointer())
        return _array(context, builder, kind, data, [values[0]], [number(1)], owner)

    return kind(types.intp, like), emit


def _viewer(planes: int) -> Any:
    @intrinsic
    def view(_: Any, flat: Any, first: Any, height: Any, width: Any, pitch: Any) -> Any:
        kind = types.Array(flat.dtype, 3, "A")

        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            data = builder.gep(context.make_array(flat)(context, builder, values[0]).data, [values[1]])
            number = values[1].type
            steps = [builder.mul(values[2], values[4]), values[4], number(1)]
            return _array(context, builder, kind, data, [number(planes), *values[2:4]], steps, None)

        return kind(flat, *[types.intp] * 4), emit

    return view


# Each takes (flat, first, height, width, pitch), and gives a 3-D view of an array whose rows start `pitch` apart.
# Numba frees scratch after the last use of its name, views or not. So make a view within the loop that reads it.
plane_in, two_planes_in = _viewer(1), _viewer(2)
