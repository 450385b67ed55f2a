"""The state folder: snapshots, the write-ahead log, and recovery from them."""
