"""Numbers that are estimated first: from a bounded sample, lazily under dask, and once in a job."""

import dask
import dask.array as da
import numpy as np
import pytest
import xarray as xr
from dask.callbacks import Callback
from distributed import Client, LocalCluster

import robust_filters as rf
from robust_filters.engine.adapters.dask import estimate_chunks
from robust_filters.engine.recipe import Estimator
from robust_filters.engine.sampling import Sampler
from robust_filters.engine.validity import Validity
from robust_filters.kernels.tile.tile import Packing
from robust_filters.stores.job.filtering import Filtering
from robust_filters.stores.job.outputs import Filtered
from tests.support import assert_same

AUTO = {"looks": "auto", "units": "intensity"}
RADAR = np.stack([np.random.default_rng(0).gamma(looks, 9 / looks, (150, 260)) for looks in (2, 6)]).astype("f4")
SUMS = Sampler(Estimator(np.nansum, 10, 4), (0, 1), Validity(), Packing())


@pytest.mark.parametrize("gaps", ["none", "scattered", "all but a corner", "all"])
def test_the_sample_is_the_same_under_any_chunks(gaps):
    image = np.random.default_rng(1).random((205, 333))
    if gaps != "none":
        image[{"scattered": image < 0.6, "all but a corner": np.s_[:, :-4], "all": ...}[gaps]] = np.nan
    wanted = SUMS.of_array(image, None)
    assert (wanted > 0) == (gaps != "all")
    for chunks in 50, (7, 333), -1:
        assert_same(estimate_chunks(SUMS, da.from_array(image, chunks), None), wanted)


def test_a_full_plane_is_read_only_where_it_is_sampled_and_evenly():
    boxes = []
    SUMS.estimates(lambda box: boxes.append(box) or (np.ones((10, 10)), None), (5000, 5000))
    assert len(boxes) == 4
    boxes.clear()
    sampler = Sampler(Estimator(np.nansum, 10, 16), (0, 1), Validity(), Packing())
    sampler.estimates(lambda box: boxes.append(box) or (np.ones((10, 10)), None), (800, 800))
    assert len({(rows[0] // 400, columns[0] // 400) for rows, columns in boxes}) == 4


def test_each_plane_has_its_own_estimate_in_any_container():
    looks = rf.estimate_looks(RADAR, units="intensity", channel_axis=0)
    np.testing.assert_allclose(looks, [2, 6], rtol=0.1)
    wanted = np.stack([rf.lee(plane, looks=own, units="intensity") for plane, own in zip(RADAR, looks, strict=True)])
    assert_same(rf.lee(RADAR, channel_axis=0, **AUTO), wanted)
    lazy = da.from_array(np.moveaxis(RADAR, 0, -1), (70, 90, 1)).rechunk((40, 100, 2))[::-1][::-1]
    assert_same(rf.lee(lazy, channel_axis=-1, **AUTO), np.moveaxis(wanted, 0, -1))
    labelled = xr.DataArray(RADAR, dims=("band", "y", "x")).chunk({"band": 1, "x": 99})
    given = labelled.robust.estimate_looks(units="intensity")
    assert_same(labelled.robust.lee(looks=given, units="intensity"), wanted)


def test_persisted_chunks_on_a_cluster():
    options = {"n_workers": 1, "processes": False, "protocol": "tcp", "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(**options) as cluster, Client(cluster):
        persisted = (da.from_array(RADAR[0], 90) + 0).persist()
        for lazy in persisted, persisted + 0:
            assert_same(rf.lee(lazy, mask=lazy > 0, **AUTO).compute(), rf.lee(RADAR[0], **AUTO))


def test_a_lazy_result_does_not_hold_the_scene_while_it_estimates():
    image = da.random.default_rng(0).gamma(4, 1, (252 * 40, 252), chunks=252).astype("f4")
    held = []

    def count(key, graph, state):
        chunks = [own for own in list(state["cache"].values()) if isinstance(own, np.ndarray) and own.size >= 252**2]
        held.append(len(chunks))

    with Callback(pretask=count), dask.config.set(num_workers=2):
        rf.lee(image, **AUTO).sum().compute()
    assert max(held) < 20


def test_a_resumed_job_reuses_its_estimates(tmp_path, monkeypatch):
    paths = tmp_path / "in.zarr", tmp_path / "out.zarr"
    xr.DataArray(RADAR, dims=("band", "y", "x"), name="v").chunk(50).to_zarr(paths[0], consolidated=False)
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(Filtered, "compute", lambda *_: 1 / 0)
        rf.filter_store(*paths, "lee", AUTO)
    monkeypatch.setattr(Filtering, "estimate", None)
    rf.filter_store(*paths, "lee", AUTO)
    result = xr.open_zarr(paths[1], consolidated=False)
    assert_same(result.v, rf.lee(RADAR, channel_axis=0, **AUTO))
    looks = rf.estimate_looks(RADAR, units="intensity", channel_axis=0).tolist()
    assert result.history.endswith(f"estimated looks of v: {looks[0]}, {looks[1]}")


@pytest.mark.parametrize(("name", "options"), [("composite", {"method": "median"}), ("quegan", {"units": "intensity"})])
def test_tasks_over_a_whole_axis_hold_about_one_chunk_size(name, options):
    stack = da.from_array(np.random.default_rng(0).random((60, 256, 128), "f4"), (1, 128, 128)) + 0
    received = []

    def weigh(key, graph, state):
        if "finalize" not in str(key):  # which joins the whole result
            received.append(sum(getattr(state["cache"][one], "nbytes", 0) for one in state["dependencies"][key]))

    with dask.config.set({"array.chunk-size": "512KiB"}), Callback(pretask=weigh):
        result = getattr(rf, name)(stack, axis=0, **options)
        values = result.compute(scheduler="synchronous")
    assert result.chunks == stack.chunks[-result.ndim :]
    assert max(received) <= (1 if name == "composite" else 3) * 2**19 * 1.1  # a halo needs the neighbours too
    assert_same(values, getattr(rf, name)(stack.compute(), axis=0, **options))
