"""The damage map as PyVista draws it, in a window or as a PNG."""
