"""From stress cycles to damage: S-N and strain-life curves, mean-stress corrections and the library of materials."""
