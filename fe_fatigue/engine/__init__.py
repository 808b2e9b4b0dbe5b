"""The engine: it turns stress into cycles and cycles into damage, in independent blocks of stress points."""
