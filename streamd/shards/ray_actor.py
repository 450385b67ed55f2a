"""A worker that is a Ray actor. Ray places it and carries its calls; replacing it is left to the pool."""

import logging
import os
import random
import re
import socket
from contextlib import suppress
from typing import Any

import msgspec

from streamd.errors import ArgumentError, WorkerError
from streamd.extras import require
from streamd.shards.link import LinkError
from streamd.shards.worker import Worker

CPUS = 0.1
"""Enough to keep off a node that offers none, yet leaves room for successors on a cluster that has lost a node."""
PLACING_SECONDS = 30.0


class ClusterSettings(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """The `[cluster]` table of the configuration."""

    address: str

    def __post_init__(self) -> None:
        self.endpoint()

    def endpoint(self) -> tuple[str, int]:
        found = re.fullmatch(r"([\w.-]+|\[[0-9a-fA-F:]+\]):([0-9]{1,5})", self.address)
        if not found or not 0 < int(found[2]) < 65536:
            raise ArgumentError("address must be the HOST:PORT of the Ray cluster's head, as in 10.0.0.5:6379.")
        return found[1].strip("[]"), int(found[2])


class _Actor(Worker):
    """The Worker that Ray runs."""

    def whereabouts(self) -> tuple[str, int]:
        return import_ray().get_runtime_context().get_node_id(), os.getpid()


def import_ray() -> Any:
    # Ray reads this as it is imported, and would otherwise print a stack trace at each clean stop.
    os.environ.setdefault("RAY_DISABLE_FAILURE_SIGNAL_HANDLER", "1")
    return require("ray", "cluster")


def _joined(settings: ClusterSettings) -> Any:
    """Ray keeps one connection for the whole process, and closes it at exit."""
    ray = import_ray()
    if not ray.is_initialized():
        logging.getLogger("ray").setLevel(logging.ERROR)
        try:
            # Ray itself would go on trying for many minutes.
            socket.create_connection(settings.endpoint(), timeout=5.0).close()
            ray.init(settings.address, log_to_driver=False, configure_logging=False)
        except Exception as error:
            raise WorkerError(
                f"Cannot join the Ray cluster at {settings.address}: {_first_line(error)}. "
                "Check that it is running, and that this machine is one of its nodes."
            ) from None
    return ray


def _first_line(error: Exception) -> str:
    return str(error).strip().partition("\n")[0].rstrip(".") or type(error).__name__


class ActorLink:
    """The Link to a worker that is a Ray actor."""

    def __init__(self, settings: ClusterSettings, strategy: Any = "SPREAD") -> None:
        self._settings = settings
        self._ray = _joined(settings)
        self._actor = self._ray.remote(_Actor).options(num_cpus=CPUS, scheduling_strategy=strategy).remote()
        self._whereabouts = self._actor.whereabouts.remote()
        self.node: str | None = None
        self.place = "not yet placed"

    def send(self, request: bytes) -> None:
        self._answer = self._actor.serve.remote(request)

    def receive(self, timeout: float) -> bytes:
        if self.node is None:
            node, process = self._get(self._whereabouts, PLACING_SECONDS)
            self.node, self.place = node, f"process {process} on Ray node {node[:8]}"
        answer: bytes = self._get(self._answer, timeout)
        return answer

    def close(self) -> None:
        with suppress(self._ray.exceptions.RayError):
            self._ray.kill(self._actor)

    def successor(self) -> "ActorLink":
        """Ray takes some seconds to see that a node is dead, and meanwhile might choose it again."""
        from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

        try:
            usable = [node["NodeID"] for node in self._ray.nodes() if node["Alive"] and node["Resources"].get("CPU")]
        except self._ray.exceptions.RayError as error:
            raise LinkError(f"the cluster's head is out of reach ({_first_line(error)})") from None
        if others := [node for node in usable if node != self.node]:
            return ActorLink(self._settings, NodeAffinitySchedulingStrategy(random.choice(others), soft=True))
        return ActorLink(self._settings)

    def _get(self, reference: Any, timeout: float) -> Any:
        try:
            return self._ray.get(reference, timeout=timeout)
        except self._ray.exceptions.GetTimeoutError:
            raise LinkError("it does not answer" if self.node else "Ray found no node with a CPU to spare") from None
        except self._ray.exceptions.RayError as error:
            raise LinkError(f"Ray says: {_first_line(error)}") from None
