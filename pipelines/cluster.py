"""The AVAZ workflow on a Dask cluster. Only the first lines differ from a laptop's script.

As it stands this starts two worker processes on this machine. To use a cluster that is already
running, put ``Client("tcp://HOST:8786")`` in place of the two lines that start one, and choose
an output folder that every worker sees.
"""

from distributed import Client, LocalCluster

import anisoflow as af

WORKERS = 2
VP_VS = 1.7
EVENT = "soft"
OUT = "out/cluster"

# Dask has no login, so nothing here listens beyond this machine.
LOOPBACK = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}

if __name__ == "__main__":  # each worker process imports this file
    with (
        LocalCluster(n_workers=WORKERS, threads_per_worker=1, **LOOPBACK) as cluster,
        Client(cluster),
        af.resources(progress=True),
    ):
        model = af.synthetic.survey((12, 12), times=(1100, 1300, 4))
        # With your own data: af.ingest("gathers.sgy", f"{OUT}/gathers.zarr")
        gathers = af.write_store(model.gathers, f"{OUT}/gathers.zarr", overwrite=True)
        cube = af.supergather(gathers, model.velocity)
        fit = af.avaz.fourier(cube, vp_vs=VP_VS, event=EVENT)
        af.write_store(fit, f"{OUT}/avaz.zarr", overwrite=True)
