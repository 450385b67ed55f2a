"""Kills the daemon and the broker at random moments under load, then checks what was promised.

    .ci/isolated python tools/reliability/faults.py [--kills 200] [--streams 4] [--workers 0] [--seed 0]

Needs mosquitto and the development dependencies. Everything runs on loopback, in a temporary folder.
Snapshots, packing and history's writes come far more often than usual, so that kills land in them.
"""

import argparse
import json
import os
import random
import signal
import sys
import tempfile
import threading
import time
from collections import Counter, defaultdict
from contextlib import ExitStack, closing
from pathlib import Path

import msgpack
import numpy as np
import paho.mqtt.client as paho

sys.path.insert(0, str(Path(__file__).parents[2] / "tests"))

from forking import ForkedDaemon, ForkServer
from support.brokers import Mosquitto
from support.hearts import fibrillating_ecg, sinus_ecg
from support.nights import everything
from support.waiting import PATIENCE, wait_until

from streamd import Monitor
from streamd.demo.sleepers import eeg
from streamd.history.store import HistoryStore
from streamd.journal.journal import Journal

SPEED, MESSAGE_SECONDS = 30, 2
"""Seconds of signal that each stream sends in a second, and in a message."""
RATE = 128
MOST_AHEAD = 240
"""Seconds of signal. A sender that is further ahead of the decisions slows down, so that a busy machine keeps up."""
WINDOW, HOP = 30, 10
"""Of the rhythm model, whose decisions are counted."""


def prepare_daemons():
    from streamd.checkpoint import scheduler
    from streamd.cli import app, run  # noqa: F401
    from streamd.daemon import process  # noqa: F401
    from streamd.history import keeper
    from streamd.journal import database

    Monitor().warm_up()
    Monitor.warm_up = lambda _: None
    scheduler.ROUND_SECONDS, keeper.WRITE_SECONDS, database.SEGMENT_BYTES = 1.0, 0.3, 30_000


class Sender:
    """Streams that never pause. What cannot be sent while the broker is away is lost, as with a real device.

    Each subject's ECG goes into AF and out again every six minutes. The first also has an EEG, and wakes now and then.
    """

    def __init__(self, broker, streams, witness):
        self.streams = [f"bed{number}/chest" for number in range(streams)]
        self.seconds = 0
        self._witness = witness
        heart = np.concatenate([fibrillating_ecg(180, RATE), sinus_ecg(180, RATE)])
        self._signals = {name: ("ecg", np.roll(heart, 37 * RATE * n)) for n, name in enumerate(self.streams)}
        self._signals["bed0/head"] = "eeg", np.roll(eeg(2400, RATE, asleep_at=600), -600 * RATE)
        self._client = broker.client()
        self._stopped = threading.Event()
        self._thread = threading.Thread(target=self._send)
        self._thread.start()

    def _speed(self):
        return SPEED if self.seconds - self._witness.reached(self.streams) < MOST_AHEAD else SPEED / 10

    def _send(self):
        start = round(time.time()) - 86400
        while not self._stopped.wait(MESSAGE_SECONDS / self._speed()):
            index = self.seconds * RATE
            for stream, (signal_type, samples) in self._signals.items():
                message = {"rate": RATE, "types": [signal_type], "index": index, "time": start + self.seconds}
                piece = samples[index % len(samples) :][: MESSAGE_SECONDS * RATE].astype("<f4")
                if self._client.paho.is_connected():
                    payload = msgpack.packb(message | {"dtype": "<f4", "samples": piece.tobytes()})
                    self._client.publish(f"streamd/in/{stream}", payload, wait=False)
            self.seconds += MESSAGE_SECONDS

    def close(self):
        self._stopped.set()
        self._thread.join()


class Witness:
    """A subscriber that misses nothing the broker took: its session is on disk, and it acknowledges nothing."""

    def __init__(self, broker):
        self.events = []
        self._decided = {}
        self.client = paho.Client(paho.CallbackAPIVersion.VERSION2, "witness", clean_session=False)
        self.client.on_message = self._take
        self.client.reconnect_delay_set(0.05, 0.1)
        self.client.connect("127.0.0.1", broker.port)
        self.client.subscribe("streamd/out/#", qos=0)
        self.client.loop_start()

    def _take(self, _client, _data, message):
        self.events.append(event := json.loads(message.payload))
        if event.get("kind") == "class":
            self._decided[event["stream"]] = event["offset"]

    def reached(self, streams):
        """The offset up to which all these have had their rhythm decided."""
        return min(self._decided.get(stream, 0) for stream in streams)

    def close(self):
        self.client.disconnect()
        self.client.loop_stop()


def inflict(kills, workers, chance, daemon, broker, witness):
    victims = Counter()
    for number in range(kills):
        time.sleep(chance.uniform(0.1, 2.0))
        # Both fall within any three kills, so that a short run tries both.
        victim = ("daemon", "broker", "worker" if workers else chance.choice(["daemon", "broker"]))[number % 3]
        victims[victim] += 1
        print(f"kill {number + 1} of {kills}: {victim}", file=sys.stderr)
        if victim == "daemon":
            assert daemon.process.poll() is None, f"the daemon ended by itself:\n{daemon.log}"
            daemon.kill()
            time.sleep(chance.uniform(0, 0.5))
            daemon.start(wait=chance.random() < 0.7)  # Without waiting, the next kill may hit its recovery.
        elif victim == "worker":
            daemon.wait_ready()
            os.kill(chance.choice(daemon.workers()), signal.SIGKILL)
            if chance.random() < 0.7:
                wait_until(lambda: daemon.metric("streamd_replaced_workers_total"), 3 * PATIENCE)
        else:
            broker.stop()
            wait_until(lambda: not witness.client.is_connected())
            time.sleep(chance.uniform(0, 0.5))
            broker.start()
            wait_until(witness.client.is_connected)
    return victims


def check_delivery(journal, published, printed):
    """Gives a sentence for each broken promise."""
    by_id = {event["id"]: event for event in journal}
    first_copies = list({event["id"]: event for event in published}.values())
    if len(by_id) < len(journal):
        yield f"{len(journal) - len(by_id)} events are in the journal twice"
    if lost := by_id.keys() - {event["id"] for event in published}:
        yield f"{len(lost)} journalled events never reached the broker"
    if strays := [event for event in published + printed if by_id.get(event["id"]) != event]:
        yield f"{len(strays)} events went out that the journal lacks, or holds differently: {strays[0]}"
    if not lost and _ids_by_stream(first_copies) != _ids_by_stream(journal):
        yield "a stream's events arrived out of order"


def _ids_by_stream(events):
    ids = defaultdict(list)
    for event in events:
        ids[event["subject"], event["stream"]].append(event["id"])
    return ids


def check_decisions(journal, stream, seconds):
    events = [event for event in journal if event["stream"] == stream]
    decided = Counter(event["offset"] for event in events if event["kind"] == "class" and event["valid_until"])
    gaps = [(e["offset"] - e["detail"]["seconds"], e["offset"]) for e in events if e["value"] == "gap"]
    for end in range(WINDOW, seconds + 1, HOP):
        spans_gap = any(start < end and stop > end - WINDOW for start, stop in gaps)
        if decided[end] > 1 or not (decided[end] or spans_gap):
            yield f"{stream} has {decided[end]} decisions at {end} s"
    if any(event["value"] == "restarted" for event in events):
        yield f"{stream} had its timeline restarted"


def check_repeats(journal):
    decided = Counter(
        (e["subject"], e["stream"], e["channel"], e["kind"], e["offset"]) for e in journal if e["valid_until"]
    )
    if repeated := [place for place, count in decided.items() if count > 1]:
        yield f"{len(repeated)} decisions were made twice: {repeated[0]}"


def check_episodes(journal):
    """Each starts once and ends at most once, and only the last of its kind may still last."""
    lasting = {}
    for event in (event for event in journal if event["kind"] == "episode"):
        key, detail = (event["subject"], event["value"]), event["detail"]
        if lasting.pop(key, None) != (None if detail["state"] == "started" else detail["start"]):
            yield f"an episode was {detail['state']} out of turn: {event}"
        if detail["state"] == "started":
            lasting[key] = detail["start"]


def check_history(kept, events):
    """It must be what one undisturbed pass over the journal gives."""
    with closing(HistoryStore()) as undisturbed:
        undisturbed.record(events)
        for subject in kept.keys() | undisturbed.subjects().keys():
            for part, expected in everything(undisturbed, subject).items():
                if kept.get(subject, {}).get(part) != expected:
                    yield f"{subject} has other {part} in history than in the journal"


def read_folder(state):
    with (
        closing(Journal(state / "journal.sqlite")) as journal,
        closing(HistoryStore(state / "history.sqlite")) as store,
    ):
        entries = journal.read(0, 10**9).entries
        return entries, {subject: everything(store, subject) for subject in store.subjects()}


def run(folder, kills, streams, workers, seed):
    persistence = ["persistence true", f"persistence_location {folder}/", "autosave_interval 1"]
    with ExitStack() as stack:
        server = stack.enter_context(closing(ForkServer(prepare_daemons)))
        broker = stack.enter_context(Mosquitto(folder, *persistence, "queue_qos0_messages true"))
        witness = stack.enter_context(closing(Witness(broker)))
        arguments = ["--mqtt", broker.url, "--state-dir", folder / "state", "--workers", workers, "--json"]
        daemon = stack.enter_context(ForkedDaemon(server, folder, *arguments))
        with closing(Sender(broker, streams, witness)) as sender:
            wait_until(lambda: len({event["subject"] for event in witness.events}) == streams)
            subscribed = time.time()
            wait_until(lambda: (saved := folder / "mosquitto.db").exists() and saved.stat().st_mtime > subscribed)
            victims = inflict(kills, workers, random.Random(seed), daemon, broker, witness)
            # A loss shows as a gap only once samples come again.
            daemon.wait_ready()
            seconds = max(sender.seconds + 2 * WINDOW, 480)  # Even a short run has an undisturbed spell of AF.
            wait_until(lambda: witness.reached(sender.streams) > seconds, 3 * PATIENCE)
        daemon.stop()
        daemon.start().stop()
        broker.client().publish("streamd/out/end", {"id": "end"})
        wait_until(lambda: witness.events[-1]["id"] == "end")

    entries, history = read_folder(folder / "state")
    journal, published = [json.loads(entry.json) for entry in entries], witness.events[:-1]
    broken = [*check_delivery(journal, published, daemon.printed_events()), *check_repeats(journal)]
    broken += [*check_episodes(journal), *check_history(history, [entry.event for entry in entries])]
    for stream in sender.streams:
        broken += check_decisions(journal, stream, seconds)
    return {
        "kills": dict(victims),
        "streams": streams,
        "seconds_of_signal_each": seconds,
        "journalled": len(journal),
        "delivered_again": len(published) - len({event["id"] for event in published}),
        "decisions": sum(event["kind"] == "class" for event in journal),
        "gaps": sum(event["value"] == "gap" for event in journal),
        "episodes": Counter(episode["value"] for own in history.values() for episode in own["episodes"]),
        "nights": sum(len(own["nights"]) for own in history.values()),
        "broken_promises": broken,
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--kills", type=int, default=200)
    parser.add_argument("--streams", type=int, default=4)
    parser.add_argument("--workers", type=int, default=0, help="with any, every third kill hits one")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        result = run(Path(folder), options.kills, options.streams, options.workers, options.seed)
    print(json.dumps(result, indent=2))
    sys.exit(bool(result["broken_promises"]))


if __name__ == "__main__":
    main()
