"""The mesh, frames and supports of a Nastran model."""
