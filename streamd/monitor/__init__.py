"""The Monitor: it schedules analysers on streams, and turns their decisions into events. No I/O happens here."""
