"""The reader of stress PSDs in a table: a column of frequency, then a column per point."""

import re
from pathlib import Path

from fe_fatigue import units
from fe_fatigue.errors import InputError
from fe_fatigue.findings import Finding
from fe_fatigue.mesh.points import StressPoints
from fe_fatigue.model.model import Model
from fe_fatigue.model.responses import StressPSD
from fe_fatigue.reading import Content, FileInfo, ReadOptions

from .cells import is_datum
from .headings import density_unit, density_units
from .sheets import Row, is_workbook, text_sheet
from .spectra import DENSITY, FREQUENCY, empty_columns, passed_over, spectra, spectrum_columns
from .table import Table, read_table
from .text import decode

OPTIONS = ("units", "mesh", "kind")

_SAMPLE_BYTES = 1 << 16
_LONGEST_TITLE = 200
# Keywords of decks and mesh files, and the spaced capitals and eigenvalue tables of solver listings.
_SOLVER_TEXT = re.compile(
    r"(?im)^\s*(\*(node|element|heading|keyword|amplitude)|begin bulk|cend\b|sol \d)"
    r"|^\$(title|meshformat)|^# vtk|(?-i:(?:[A-Z] ){6})|eigenvalue"
)
_ID = r"(?<![a-z])(?:{})[ _.#:=-]*(?:id|no)?[ _.#:=-]*(\d{{1,18}})(?!\d|[.,]\d|\^|\W*hz)"
_NODE = re.compile(_ID.format(r"node|grid|nid|n(?=\d)"), re.I)
_ELEMENT = re.compile(_ID.format(r"element|elem|eid|el|e(?=\d)"), re.I)
_COMPONENT = re.compile(r"(?i)(?<![a-z])(?:s|sigma|tau|σ|τ)?[ _]?(xx|yy|zz|xy|yz|zx|xz)\b|\bs(x|y|z|11|22|33|12)\b")
_SHEAR = re.compile(r"(?i)(?<![a-z])(?:(?:s|sigma|σ|t)[ _]?(?:xy|yz|zx|xz|12|23|13)\b|tau(?![a-z])|τ|shear stress)")
_NOT_STRESS = (
    r"\b(accel\w*|strain|displacement|velocity|force|excitation|(input|control|load) ([ap]sd|spectrum))\b|^input$"
)


def matches(path: Path, head: bytes) -> bool:
    """Whether the file is a workbook, or text that is a few lines of title and then rows of numbers."""
    if head.startswith(b"PK\x03\x04"):
        return is_workbook(path)
    with path.open("rb") as file:
        data = file.read(_SAMPLE_BYTES)
        while data.count(b"\n") + data.count(b"\r") < 12 and len(data) < 64 << 20 and (more := file.read(len(data))):
            data += more
    try:
        text = decode(data, partial=True)
    except InputError:
        return False
    if _SOLVER_TEXT.search(text[:_SAMPLE_BYTES]):
        return False
    rows = text_sheet("\n".join(line[:400] for line in text.split("\n"))).rows
    live = [row for row in rows if not row.is_comment]
    data_rows = [row for row in live if sum(map(is_datum, [cell for cell in row.cells if cell][:2])) == 2]
    if len(data_rows) < 2:  # an empty or a sideways table is taken, so that the refusal can say so
        is_sheet = path.suffix.lower() in (".csv", ".tsv")
        is_sideways = is_sheet and sum(sum(map(is_datum, row.cells[1:4])) == 3 for row in live) > 1
        return is_sideways or (is_sheet and not live) or (len(live) < 12 and any(map(_is_header, rows)))
    title = [row for row in rows if row.line < data_rows[0].line]
    rest = sum(row.line >= data_rows[0].line for row in live)
    if len(title) > _LONGEST_TITLE or rest - len(data_rows) > min(len(data_rows), 3 + rest // 10):
        return False
    is_spectrum = any(re.search(f"{FREQUENCY}|{DENSITY}", row.raw.replace("_", " "), re.I) for row in title)
    return is_spectrum or rest == len(live) or path.suffix.lower() in (".csv", ".tsv")


def _is_header(row: Row) -> bool:
    text = row.raw.replace("_", " ")
    has_point = re.search(DENSITY, text, re.I) or _NODE.search(text) or _ELEMENT.search(text)
    return bool(re.search(FREQUENCY, text[:20], re.I) and (has_point or re.search(r"^[^,;\t]{1,20}[,;\t]\S", text)))


def describe(path: Path) -> FileInfo:
    table = read_table(path)
    first, columns = spectrum_columns(table)
    frequency, _ = spectra(table, first, columns)
    unit = _stress_unit(table, columns, None)
    content = Content(
        kind="stress-psd",
        points=len(columns),
        steps=len(frequency),
        components=1,
        band=(float(frequency[0]), float(frequency[-1])),
        needs=() if unit else ("units",),
    )
    stated = f"stress in {unit}" if unit else None
    return FileInfo(format="table", contents=(content,), units=stated, notes=tuple(_warnings(table, columns)))


def read(path: Path, options: ReadOptions) -> Model:
    options.pick_kind(["stress-psd"])
    table = read_table(path)
    first, columns = spectrum_columns(table)
    if ids := table.headed(r"^(node|grid|elem\w*|[ne]id|id|layer|fib[er]+)( ?(id|no\.?|number))?$"):
        raise InputError(f"{table.label(ids[0])} holds ids. Give a column per point, with the id in its heading.")
    given = None if options.units is None else options.system().stress_unit
    unit = _stress_unit(table, columns, given) or options.system().stress_unit
    frequency, psd = spectra(table, first, columns)
    headings = [table.headings[i] for i in columns]
    points, warnings = _points(headings), _warnings(table, columns)
    if len({match[0].lower() for heading in headings if (match := _COMPONENT.search(heading))}) > 1:
        warnings.append(
            Finding(
                "The headings name stress components, but each column is analysed alone, as a point of its own. "
                "They are not combined into an equivalent stress.",
                "components-apart",
                severe=True,
            )
        )
    elif any(map(_SHEAR.search, headings)):
        text = (
            "The headings name a shear stress, which goes on the S-N curve at its face value. Unless that is a curve "
            "for shear, export von Mises stress, which in pure shear is √3 times as large."
        )
        warnings.append(Finding(text, "shear-on-normal-curve", severe=True))
    if points is None and len(columns) > 1 and (any(headings) or table.notes or options.mesh is not None):
        warnings.append(
            Finding(
                "The headings do not give each column an id of its own, such as 'node 101' or 'element 7', so "
                "the points are numbered in the order of the columns.",
                "points-numbered",
            )
        )
    response = StressPSD(frequency, psd, stress_unit=unit)
    return Model(response, options.geometry(), points, units=options.units, warnings=warnings)


def _warnings(table: Table, columns: list[int]) -> list[Finding]:
    warnings, empty = table.warnings(), empty_columns(table, columns)
    used = {*columns, *empty}
    if unread := [i for i in range(table.origin + 1, table.width) if table.headings[i] and i not in used]:
        text = f"These hold no spectral density and were passed over: {table.labels(unread)}."
        warnings.append(Finding(text, "columns-not-used"))
    return warnings + passed_over(table, empty)


def _stress_unit(table: Table, columns: list[int], given: str | None) -> str | None:
    captions = [table.headings[i] for i in columns]
    if any(re.search("[zZ]", row.text) for row in table.rows):
        captions += [caption for i in columns for caption in table.captions(i)]
    stated = density_unit(captions, table.notes + table.footer, None)
    others = [
        i for i in table.headed(_NOT_STRESS, but="stress") if i in columns and not density_units(table.headings[i])
    ]
    if others:
        raise InputError(f"{table.label(others[0])} does not seem to be a stress. Delete it, or head it with its unit.")
    if stated is None:
        return given
    if units.density_base(stated).dimension != units.STRESS:
        raise InputError(
            f"The table is in {stated}, so it is not a stress PSD. A load spectrum goes in an event's loads, "
            "or to PSD.read."
        )
    if given is not None:
        density_unit([stated], [], f"{given}^2/Hz")
    return given or stated.removesuffix("^2/Hz").strip("()")


def _points(headings: list[str]) -> StressPoints | None:
    """The ids in the headings, if each column has its own. A bare number is a node."""
    ids = []
    for heading in headings:
        element = _ELEMENT.search(heading)
        node = _NODE.search(heading) or re.match(r"(\d{1,18})(?:$| \W| \S+Hz)", heading)
        ids.append((int(element[1]) if element else 0, int(node[1]) if node else 0))
    if (0, 0) in ids or len(set(ids)) < len(ids):
        return None
    return StressPoints(element_id=[pair[0] for pair in ids], node_id=[pair[1] for pair in ids])
