"""The mesh, frames and supports of an Ansys model."""
