"""What the modules in the table of ``formats.py`` have. Only a type checker imports this."""

from collections.abc import Collection, Mapping
from os import PathLike
from pathlib import Path
from typing import Protocol

from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from .arrays import Floats, Ints
from .loading.history import History
from .loading.psd import PSD
from .materials.stress_fit import Specimens
from .mesh.mesh import Mesh
from .model.damping import Damping
from .model.model import Model
from .reading import FileInfo, ReadOptions
from .results.result import Result
from .studies.explain.explanation import Explanation


class Matcher(Protocol):
    def matches(self, path: Path, head: bytes) -> bool: ...


class Reader(Matcher, Protocol):
    #: The arguments of ``read`` that it honours.
    OPTIONS: Collection[str]

    def describe(self, path: Path) -> FileInfo: ...
    def read(self, path: Path, options: ReadOptions) -> Model: ...


class MeshReader(Matcher, Protocol):
    def read_mesh(self, path: Path) -> Mesh: ...


class Writer(Protocol):
    def write(self, result: Result, path: Path) -> None: ...


class Store(Matcher, Protocol):
    def write_model(self, model: Model, path: Path) -> None: ...
    def read_result(self, path: Path) -> Result: ...


class Tables(Protocol):
    def decode(self, data: bytes) -> str: ...
    def read_psd(self, path: Path, unit: str | None, column: str | int | None, interpolation: str | None) -> PSD: ...
    def read_sn_points(self, path: Path, unit: str | None) -> Specimens: ...
    def read_participation(self, path: Path, frequency: Mapping[int, float]) -> tuple[Ints, dict[str, Floats]]: ...
    def participation_scaling(self, path: Path) -> str | None: ...


class Histories(Protocol):
    def read_history(
        self, path: Path, unit: str | None, column: str | int | None, sample_rate: float | None, interpolation: str
    ) -> History: ...


class Solvers(Protocol):
    def beam_model(self, table: Mapping[str, object], *, units: str | None, damping: Damping | None) -> Model: ...


class MapView(Protocol):
    def plot(
        self,
        result: Result,
        field: str,
        screenshot: str | PathLike[str] | None,
        hotspots: int,
        limits: tuple[float, float] | None,
        view: ArrayLike | None,
    ) -> Path | None: ...


class ExplanationView(Protocol):
    def figure(self, why: Explanation) -> Figure: ...
    def image(self, why: Explanation, format: str, dpi: float) -> bytes: ...
