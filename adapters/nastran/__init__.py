"""Readers of Nastran's OP2, MSC HDF5 and punch result files, and of its input decks.

Each result format (``op2``, ``h5``, ``punch``) has a function ``scan``, which notes in a ``Catalogue`` where the file's
result tables lie. From there on the formats share their code: ``reader`` turns a catalogue into a model, whose stress
stays in the file until it is analysed.
"""
