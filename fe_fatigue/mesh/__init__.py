"""Nodes, cells and stress points, and what they show of a part's shape."""
