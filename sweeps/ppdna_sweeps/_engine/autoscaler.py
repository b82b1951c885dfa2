"""What a cluster's autoscaler is doing. Ray has two of them, and no public way to ask either.

``RAY_enable_infeasible_task_early_exit`` is the cluster's setting, which a sweep that joins one cannot make.
"""

import enum
import json
import time
from typing import Any

_RECENT = 120.0  # seconds


class Autoscaling(enum.Enum):
    """Whether a task that no present node can hold may expect a new node."""

    #: Nodes are started by hand.
    MANUAL = enum.auto()
    #: A node is on its way, or the autoscaler has not yet seen the task.
    UNDER_WAY = enum.auto()
    #: The autoscaler tries to start a node and fails, as when no spot instance is free.
    FAILING = enum.auto()
    #: The autoscaler has seen the task, and starts nothing for it.
    DECLINED = enum.auto()
    #: This version of Ray lacks what is used to ask.
    UNKNOWN = enum.auto()


def scaling_for(ray: Any, memory: int) -> Autoscaling:
    """What is being done for waiting tasks that need ``memory`` bytes each."""
    try:
        return _ask(ray, memory)
    except (ImportError, AttributeError, KeyError, TypeError):
        return Autoscaling.UNKNOWN


def _ask(ray: Any, memory: int) -> Autoscaling:
    if ray.util.client.ray.is_connected():  # through ray://, the autoscaler is out of reach
        return Autoscaling.MANUAL
    from ray.autoscaler.v2.utils import is_autoscaler_v2
    from ray.experimental.internal_kv import internal_kv_get_gcs_client

    head = internal_kv_get_gcs_client()
    if is_autoscaler_v2(fetch_from_server=True, gcs_client=head):
        return _ask_version_2(head, memory)
    return _ask_version_1(head, memory)


def _ask_version_2(head: Any, memory: int) -> Autoscaling:
    from ray.core.generated.autoscaler_pb2 import GetClusterStatusReply

    reply = GetClusterStatusReply.FromString(head.get_cluster_status(timeout_s=30))
    state = reply.autoscaling_state
    if not any(node.ray_node_type_name for node in reply.cluster_resource_state.node_states):
        return Autoscaling.MANUAL
    refused = [request.resources_bundle.get("memory", 0) for request in state.infeasible_resource_requests]
    if state.pending_instances or state.pending_instance_requests:
        return Autoscaling.UNDER_WAY
    # It lists a failed launch for a day, which then says nothing about these tasks.
    if any(time.time() - launch.failed_ts < _RECENT for launch in state.failed_instance_requests):
        return Autoscaling.FAILING
    return Autoscaling.DECLINED if memory in refused else Autoscaling.UNDER_WAY


def _ask_version_1(head: Any, memory: int) -> Autoscaling:
    from ray._private.ray_constants import DEBUG_AUTOSCALING_STATUS

    status = json.loads(head.internal_kv_get(DEBUG_AUTOSCALING_STATUS.encode(), namespace=None) or "{}")
    nodes = status.get("autoscaler_report")
    # Without node types to start, it only watches, and names each node's type after the node's id.
    watched = {f"node_{node_id.hex()}" for node_id in head.get_all_node_info()}
    if not nodes or set(nodes["active_nodes"]) <= watched:
        return Autoscaling.MANUAL
    launches = nodes["node_availability_summary"]["node_availabilities"].values()
    if nodes["failed_nodes"] or not all(launch["is_available"] for launch in launches):
        return Autoscaling.FAILING
    if nodes["pending_nodes"] or any(nodes["pending_launches"].values()):
        return Autoscaling.UNDER_WAY
    seen = [demand.get("memory", 0) for demand, _ in status["load_metrics_report"]["resource_demand"]]
    return Autoscaling.DECLINED if memory in seen else Autoscaling.UNDER_WAY
