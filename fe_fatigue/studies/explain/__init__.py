"""Why one point is damaged."""
