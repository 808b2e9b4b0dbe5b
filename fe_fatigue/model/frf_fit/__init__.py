"""The curve fit of an FRF: its poles, how many there are, and the response that they give."""
