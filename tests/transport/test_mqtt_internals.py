import socket
from contextlib import closing

import pytest

from streamd.transport.mqtt_internals import _ReadAhead


def test_one_block_is_read_at_each_turn_and_no_byte_is_lost():
    near, far = socket.socketpair()
    with closing(_ReadAhead(near, lambda block, position: position)) as reader, far:
        far.sendall(b"abcde")
        assert (reader.recv(1), reader.pending(), reader.recv(9)) == (b"a", 4, b"bcde")
        far.sendall(b"f")
        with pytest.raises(BlockingIOError):
            reader.recv(1)
        assert (reader.pending(), reader.recv(9), reader.pending()) == (0, b"f", 0)
        far.close()
        assert reader.recv(1) == b""
