"""The stress tables of a Nastran result, in any of its formats."""
