"""Runs work on a connection to an MQTT broker, once or for good. Only this package imports aiomqtt."""

import asyncio
import logging
import random
import time
from collections.abc import Awaitable, Callable, Coroutine, Iterator
from typing import Any, TypeVar

from streamd.errors import ConfigError
from streamd.transport.broker import Broker
from streamd.transport.mqtt_connection import Connection as Connection
from streamd.transport.mqtt_errors import BrokerError as BrokerError
from streamd.transport.mqtt_errors import ConnectionLostError
from streamd.transport.mqtt_opening import Session as Session
from streamd.transport.mqtt_opening import connect

log = logging.getLogger(__name__)

T = TypeVar("T")

# In seconds, chosen by eye.
FIRST_DELAY, LONGEST_DELAY = 0.25, 5.0

Work = Callable[[Connection], Coroutine[Any, Any, T]]


async def run_connected(broker: Broker, session: Session, work: Work[T]) -> T:
    """Connect once, run `work`, and disconnect. If the connection is lost, cancel `work` and raise BrokerError.

    When this call is cancelled, the connection stays open while `work` cleans up.
    """
    client, terms = await connect(broker, session)
    connection = Connection(client, broker, *terms)
    task = asyncio.create_task(work(connection))
    try:
        endings: list[asyncio.Future[Any]] = [task, client.lost]
        await asyncio.wait(endings, return_when=asyncio.FIRST_COMPLETED)
        if task.done():
            return task.result()
        raise connection.loss()
    finally:
        try:
            task.cancel()
            await asyncio.gather(task, return_exceptions=True)
        finally:
            await client.close()


async def stay_connected(broker: Broker, session: Session, work: Work[T], purpose: str) -> T:
    """Run `work` afresh on each new connection, until it returns. `purpose` starts the log lines."""

    async def announced(connection: Connection) -> T:
        log.info("%s: connected to %s with MQTT %s", purpose, broker.address, connection.version)
        if not connection.limits.qos:
            log.warning("%s: the broker has no QoS 1, so messages can be lost unseen.", purpose)
        if session.will and not connection.limits.retain:
            log.warning("%s: the broker retains nothing, so a new subscriber waits for the next event.", purpose)
        return await work(connection)

    return await keep_trying(lambda: run_connected(broker, session, announced), purpose)


async def keep_trying(attempt: Callable[[], Awaitable[T]], purpose: str) -> T:
    """Repeat an attempt for as long as the broker fails it, and log each new cause."""
    delays, last_failure = back_off(), ""
    while True:
        since = time.monotonic()
        try:
            return await attempt()
        except (BrokerError, ConfigError) as error:
            # A broker that accepts us only to drop us must not be hammered, so only a long connection counts.
            if isinstance(error, ConnectionLostError) and time.monotonic() - since > LONGEST_DELAY:
                delays, last_failure = back_off(), ""
            if str(error) != last_failure:
                log.warning("%s: %s Retrying.", purpose, error)
            last_failure = str(error)
        await asyncio.sleep(next(delays))


def back_off() -> Iterator[float]:
    """Growing delays, jittered so that the clients of a restarted broker do not all return at once."""
    ceiling = FIRST_DELAY
    while True:
        yield random.uniform(ceiling / 2, ceiling)
        ceiling = min(2 * ceiling, LONGEST_DELAY)
