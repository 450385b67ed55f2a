"""What goes wrong with an MQTT broker, in the broker's own words and with a remedy."""

from collections.abc import Callable
from typing import Any, NamedTuple, Self

from streamd.errors import StreamdError

# Reason codes, from section 2.4 of MQTT 5.0. paho gives 3.1.1's refusals the same numbers.
PROTOCOL_ERROR, UNSUPPORTED_VERSION, NOT_AUTHORIZED = 0x82, 0x84, 0x87
PACKET_TOO_LARGE, QUOTA_EXCEEDED, RETAIN_NOT_SUPPORTED, QOS_NOT_SUPPORTED = 0x95, 0x97, 0x9A, 0x9B
MESSAGE_FAULTS = frozenset((0x80, 0x81, PROTOCOL_ERROR, 0x83, NOT_AUTHORIZED, 0x90, PACKET_TOO_LARGE, 0x99))
"""The reasons for a DISCONNECT that one message may be to blame for."""

CHECK_PROTOCOL = "Check the port, the version, and whether it wants mqtts:// or a client certificate."
CHECK_TLS = "Check that the port speaks TLS, that ca_file signed its certificate, and that this names the host."
CHECK_PASSWORD = "Check the user name and password."
_REMEDIES = {
    UNSUPPORTED_VERSION: CHECK_PROTOCOL,
    0x85: "Let it accept client ids that start with streamd.",
    0x86: CHECK_PASSWORD,
    NOT_AUTHORIZED: "Check its ACL.",
    0x8E: "Give each daemon an instance and a state folder of its own.",
    PACKET_TOO_LARGE: "Raise its limit, which in mosquitto is max_packet_size.",
    0x96: "Raise its limits for this user.",
    QUOTA_EXCEEDED: "Raise its limits for this user.",
    0xA2: "Name each topic in full, in topics or in a route.",
}
_LONGEST_REMARK = 200


class Reason(NamedTuple):
    """Why a broker refused something or hung up. There is no code if it did not say."""

    code: int | None
    text: str

    @classmethod
    def given(cls, code: Any, properties: Any = None) -> Self:
        """From paho's ReasonCode, and the properties of the packet that it came in."""
        remarks = (getattr(properties, name, None) for name in ("ReasonString", "ServerReference"))
        return cls(code.value, str(code) + "".join(f" ({each[:_LONGEST_REMARK]!r})" for each in remarks if each))

    @property
    def remedy(self) -> str:
        return _REMEDIES.get(self.code or 0, "See the broker's log.")

    def __str__(self) -> str:
        return f"{self.text}. {self.remedy}"


HUNG_UP = Reason(None, "it hung up")

Answered = Callable[[Reason | None], None]
"""Is told of the broker's refusal of a message, or None if it has taken it."""


class BrokerError(StreamdError):
    """The broker cannot be reached, has refused us, or has gone."""


class ConnectionLostError(BrokerError):
    """A connection that the broker had accepted has ended."""


class PublishRefusedError(StreamdError):
    """The broker will not take one message. The connection is still good."""

    def __init__(self, address: str, topic: str, reason: Reason) -> None:
        super().__init__(f"{address} refuses a message on {topic[:_LONGEST_REMARK]!r}: {reason}")
        self.reason = reason
