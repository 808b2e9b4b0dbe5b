"""Sizes of units."""

#: Standard gravity in m/s², the inch in m, and the pound-force in N. All three are exact by definition.
GRAVITY = 9.80665
INCH = 0.0254
POUND_FORCE = 0.45359237 * GRAVITY
