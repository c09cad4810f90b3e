"""Remote monitoring of a live test: email or chat notifications, and a read-only status web page."""
