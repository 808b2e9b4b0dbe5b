"""The modes of a Nastran run, with their participation factors."""
