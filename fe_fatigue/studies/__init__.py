"""Studies that go beyond one analysis: explaining and verifying a point, comparing results, and varying the input."""
