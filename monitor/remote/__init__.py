"""Remote monitoring of a live run: messages, and a status page. Both only read the run's snapshots."""
