"""A sweep on three nodes of this machine, of which one is killed and another joins."""

import contextlib
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from unittest import mock

import psutil

import ppdna
import ppdna_sweeps
from ppdna_sweeps._machine import offline
from sweeping import stamps, until

file, out = map(Path, sys.argv[1:])
with tempfile.TemporaryDirectory() as home, offline.environment(offline.local_ray(Path(home))):
    import ray
    from ray.cluster_utils import Cluster

    node = {"node_ip_address": "127.0.0.1", "object_store_memory": 80 * 2**20, "memory": 2 * 10**9}
    cluster = Cluster(initialize_head=True, head_node_args=node | {"num_cpus": 0, "include_dashboard": False})
    try:
        workers = [cluster.add_node(num_cpus=1, **node) for _ in range(2)]

        with ThreadPoolExecutor(1) as pool:
            sweep = pool.submit(ppdna_sweeps.run, file, out, address=cluster.address)
            # Where nodes share an address, Ray 2.52 attaches the driver to any of them.
            until(file.with_name("begun").exists)
            victim = next(each for each in workers if each.node_id != ray.get_runtime_context().get_node_id())
            file.with_name(f"victim-{victim.node_id}").touch()
            until(lambda: len(stamps(out)) >= 4)
            cluster.add_node(num_cpus=1, **node)
            print("joined in time:", not sweep.done())
            stuck = psutil.Process(int(file.with_name("stuck").read_text()))
            victim.kill_all_processes(check_alive=False, allow_graceful=False)
            with contextlib.suppress(psutil.NoSuchProcess):
                stuck.kill()
            cluster.worker_nodes.remove(victim)
            sweep.result()

        ray.init(address=cluster.address)
        for version, overrides in (
            ("0.0.0", {}),
            (ppdna.__version__, {"simulate.samples.validation": 10**7}),
        ):
            with mock.patch.object(ppdna, "__version__", version), tempfile.TemporaryDirectory() as scratch:
                try:
                    ppdna_sweeps.run(file, scratch, overrides=overrides)
                except ppdna_sweeps.InputError as error:
                    print(error)
        until(lambda: not all(n["Alive"] for n in ray.nodes()))  # Ray is slow to miss the killed node
        print("left running:", ray.is_initialized(), [n["Alive"] for n in ray.nodes()].count(True))
    finally:
        ray.shutdown()
        cluster.shutdown()
