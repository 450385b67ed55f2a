"""The asyncio process: wiring, inbox, metrics, logs and systemd."""
