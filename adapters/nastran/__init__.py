"""Readers of Nastran's OP2, MSC HDF5 and punch result files, and of its input decks.

Each result format has a scanner (``op2``, ``h5``, ``punch``) that notes where the file's tables lie, in a
``Catalogue``. From there on the formats share their code: ``reader`` turns a catalogue into a model, whose stress stays
in the file until it is analysed.
"""
