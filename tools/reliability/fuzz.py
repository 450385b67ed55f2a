"""Fuzzes one of our parsers with atheris: python tools/reliability/fuzz.py payloads --seconds 300

Anything but a result or a clear refusal is a fault: an exception, a warning, a hang, or memory past the cap. The input
that caused it is written to the current folder, and `--replay FILE` runs it again. It needs atheris.
"""

import argparse
import json
import sys
import tempfile
import warnings
from collections.abc import Callable
from pathlib import Path

Target = tuple[Callable[[bytes], None], list[bytes]]
"""A check of one input, and valid inputs to start from."""


def packets() -> Target:
    """A block from a broker. Where both our parser and paho can read a packet's properties, they must agree."""
    from paho.mqtt.packettypes import PacketTypes
    from paho.mqtt.properties import Properties, VariableByteIntegers

    from streamd.transport.publish_packets import parse_publish

    def check(block: bytes) -> None:
        for version_5 in (False, True):
            start = 0
            while found := parse_publish(block, start, version_5):
                (topic, payload, _, subscriptions), packet_id, end = found
                length, size = VariableByteIntegers.decode(block[start + 1 :])
                body = block[start + 1 + size : end]
                head = len(topic.encode()).to_bytes(2) + topic.encode() + packet_id
                assert len(body) == length and body.startswith(head) and body.endswith(payload)
                between = body[len(head) : len(body) - len(payload)]
                assert bool(between) == version_5
                if version_5 and (theirs := read_by_paho(between)):
                    assert theirs == (subscriptions, len(between))
                start = end

    def read_by_paho(packed: bytes) -> tuple[tuple[int, ...], int] | None:
        try:
            properties, size = Properties(PacketTypes.PUBLISH).unpack(packed)
        except Exception:  # It is stricter than we need to be with properties that we skip.
            return None
        return tuple(getattr(properties, "SubscriptionIdentifier", ())), size

    properties = Properties(PacketTypes.PUBLISH)
    properties.SubscriptionIdentifier, properties.UserProperty = [7, 70_000], ("a", "b")
    properties.MessageExpiryInterval, properties.ContentType = 5, "text"
    bodies = [b"\x00\x03a/b\x00\x01" + packed + bytes(150) for packed in (b"", b"\x00", properties.pack())]
    return check, [2 * (b"\x32" + VariableByteIntegers.encode(len(body)) + body) for body in bodies]


def payloads() -> Target:
    """A message's payload, after one byte that chooses its route."""
    import msgpack

    from streamd.errors import PayloadError
    from streamd.limits import Limits
    from streamd.sources.mqtt_bursts import BurstWatch
    from streamd.sources.payloads import native
    from streamd.sources.routing import MessageRouter
    from streamd.sources.settings import MqttSettings, Route

    native.SLICE_BYTES = 64  # So that small inputs reach the code for long lists.
    described = {"rate": 250, "channels": ["a", "b"], "types": "ecg", "units": "mV", "scale": [1, 2], "index": 0}
    rows = described | {"samples": [[1, 2.5], None, [None, 4]] * 12, "time": 1.8e9}
    stamped = {"samples": [61, 62, 63], "type": "hr", "time": [1.8e12, 1.8e12 + 900, 1.8e12 + 5000]}
    nested = {"id": "x", "n": 3, "ecg": [{"t": 1.8e12 + 4 * n, "v": n, "w": str(n)} for n in range(3)]}
    records = [{"bn": "d:", "bt": 1.8e9, "bv": 1, "bu": "V", "n": "ecg", "v": 1}, {"n": "ecg", "t": 0.004, "v": 2}]
    examples = [
        ({}, rows),
        ({}, msgpack.packb(rows)),
        ({}, stamped),
        ({}, described | {"samples": "AAECAwQFBgc=", "dtype": "<i2"}),
        ({}, msgpack.packb(described | {"samples": bytes(12), "dtype": ">i3"})),
        ({"format": "json", "rate": 250, "values": ("ecg.v", "ecg.w"), "time": "ecg.t", "time_unit": "ms"}, nested),
        ({"format": "json", "rate": 250, "values": "ecg.0.v", "index": "n", "device": "{id}"}, nested),
        ({"format": "json", "types": "hr", "values": "v", "time": "t"}, {"v": 61, "t": "2030-01-01T00:00:00Z"}),
        ({"format": "json", "types": "rr", "values": "rr"}, b'{"rr": [800, NaN, null, -Infinity]}'),
        ({"format": "senml", "rate": 250, "values": "ecg", "device": "{bn}"}, records),
        ({"format": "text", "rate": 250}, b"1,2.5\n-3e2,nan\n"),
        ({"format": "bytes", "rate": 250, "dtype": "<f4", "header_bytes": 2, "scale": (1.0, 1e300)}, bytes(18)),
    ]
    routes = tuple(Route(topic=f"{number}/{{subject}}", **keys) for number, (keys, _) in enumerate(examples))
    router = MessageRouter(MqttSettings(url="mqtt://127.0.0.1", routes=routes), Limits())
    bursts = BurstWatch(10)

    def check(data: bytes) -> None:
        try:
            bursts.note_chunks(router.chunks(f"{sum(data[:1]) % len(routes)}/bed1", data[1:]))
        except PayloadError as refusal:
            assert 0 < len(str(refusal).encode()) < 5000

    bodies = [body if isinstance(body, bytes) else json.dumps(body).encode() for _, body in examples]
    assert all(router.chunks(f"{number}/bed1", body) for number, body in enumerate(bodies))
    return check, [bytes([number]) + body for number, body in enumerate(bodies)]


def tables() -> Target:
    """A text file, opened and read to its end."""
    import logging

    import scipy.ndimage  # noqa: F401  Its import would otherwise count as the first input's time.

    from streamd.errors import StreamdError
    from streamd.recordings.reading import open_recording

    logging.disable()
    path = Path(tempfile.mkdtemp(prefix="streamd-fuzz-")) / "table.csv"

    def check(data: bytes) -> None:
        path.write_bytes(data)
        try:
            for track in open_recording(path, rate=None if len(data) % 4 else 250).tracks:
                assert 0 <= track.duration < float("inf")
                assert sum(len(chunk.samples) for chunk in track.chunks(10)) == track.instants
        except StreamdError as refusal:
            assert 0 < len(str(refusal).encode()) < 5000

    examples = [
        ("time,ecg,hr,rr,marker", lambda n: f"{n / 130:.4f},{n * n % 7}.5" + ",61,800" * (n % 9 == 2)),
        ("sep=;\nZeit;EKG;Status;\nms;mV;no_units;", lambda n: f"{4 * n};{n * n % 7},25;128;"),
        ("TimeStamp,RAW_TP9,Elements", lambda n: f"2030-01-02 03:04:05.{4 * n:03}," + ("8.5" if n % 9 else ",blink")),
        ("timestamp\tecg [uV]", lambda n: f"{1_900_000_000_000 + (n // 4 + n // 20) * 32}\t{n * n % 7}"),
        ("title:a, sampling:128, labels:COUNTER AF3 T7", lambda n: f"{n % 16},{n * n % 7},4" + ",1,2" * (n % 5 == 0)),
        ('機器,"Watch6,1"\nサンプルレート,512ヘルツ\n単位,µV', lambda n: f"{n * n % 7},125"),
        ("Date,Time,Heart Rate (bpm)", lambda n: f"13/02/2030,11:{n:02}:{n * n % 60:02} PM,6{n % 7}"),
        ("# time_s rr_ms", lambda n: f"{0.8 * n:.1f} 80{n % 7}"),
        ("1900000000.0\n64.0", lambda n: f"{n * n % 7}"),
    ]
    return check, ["\n".join([above, *map(row, range(40))]).encode() for above, row in examples]


TARGETS: dict[str, Callable[[], Target]] = {"packets": packets, "payloads": payloads, "tables": tables}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("target", choices=TARGETS)
    parser.add_argument("--seconds", type=int, default=300)
    parser.add_argument("--megabytes", type=int, default=1024, help="the cap on memory")
    parser.add_argument("--replay", type=Path, metavar="FILE")
    arguments = parser.parse_args()

    import atheris

    with atheris.instrument_imports(include=["streamd"]):
        check, seeds = TARGETS[arguments.target]()
    warnings.simplefilter("error")
    if arguments.replay:
        return check(arguments.replay.read_bytes())
    # libFuzzer ends the process itself, so the folder is not removed.
    corpus = Path(tempfile.mkdtemp(prefix="streamd-fuzz-"))
    for number, seed in enumerate(seeds):
        (corpus / str(number)).write_bytes(seed)
    options = [f"-max_total_time={arguments.seconds}", f"-rss_limit_mb={arguments.megabytes}", "-timeout=20"]
    atheris.Setup([sys.argv[0], str(corpus), "-max_len=8192", *options], check)
    return atheris.Fuzz()


if __name__ == "__main__":
    main()
