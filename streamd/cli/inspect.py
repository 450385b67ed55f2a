"""`streamd inspect`."""

import json

from streamd.cli.options import AsJson, File, Rate, SignalType


def command(
    file: File,
    rate: Rate = None,
    signal_type: SignalType = None,
    as_json: AsJson = False,
) -> None:
    """List the channels of a recording."""
    from streamd.daemon.logs import set_up_logging
    from streamd.recordings.summary import format_summary, summarise

    set_up_logging()
    channels = summarise(file, rate=rate, signal_type=signal_type)
    print(json.dumps({"channels": channels}, allow_nan=False) if as_json else format_summary(channels))
