"""How exact the numbers in a result file are."""

#: Two values count as equal within this fraction of their size. Text files round to six digits, so each may be off by
#: 5e-6 and their difference by 1e-5. This is twice that.
TEXT_ROUNDING = 2e-5
#: A displacement below this fraction of the largest in its mode shape counts as zero. A judgement: round-off in double
#: precision stays below it, and real displacements far above.
NEGLIGIBLE_MOTION = 1e-12
