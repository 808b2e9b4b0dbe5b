"""What the studies of one point need of each kind of event."""
