"""Restarts on an ipyparallel cluster, here a local one. Usage: pygmo_cluster.py [RESTARTS]"""

import sys
from pathlib import Path

import ipyparallel as ipp
import pygmo as pg

import pddp_toolkit as pddp

ENGINES = 2
restarts = int(sys.argv[1]) if sys.argv[1:] else 16
transfer = pddp.load(Path(__file__).with_name("dro_2rev.toml"))

cluster = ipp.Cluster(n=ENGINES, controller_ip="127.0.0.1", controller_location="127.0.0.1")
with cluster:
    address = {"cluster_id": cluster.cluster_id, "profile_dir": cluster.profile_dir}
    pg.ipyparallel_island.init_view(client_kwargs=address)
    solution = pddp.solve(
        transfer, restarts=restarts, workers=ENGINES, island=pg.ipyparallel_island
    )
    pg.ipyparallel_island.shutdown_view()
print(solution)
