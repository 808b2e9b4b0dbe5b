"""The report: one HTML file that needs no other, from the verdict down to the inputs' checksums."""

import datetime
import hashlib
from pathlib import Path

from ...arrays import Record
from ...errors import InputError
from ...findings import as_findings, unaccepted
from ...results import wording
from ...results.hotspots import Hotspot
from ...results.result import Result, is_stored
from ...studies.explain.explanation import Explanation, explain
from ...studies.explain.shares import largest
from .. import templates
from ..map import picture
from ..plots import explanation

_LONGEST_JOB = 20_000  # bytes that are printed in full
#: A hot spot is explained from this share of the worst damage or of the allowable, whichever is less.
_MATTERS = 0.01


def write(result: Result, path: Path) -> None:
    """The writer of .html outputs."""
    spots, allowable = result.hotspots(10), result.record.get("allowable") or 1.0
    accept = result.record.get("accept", ())
    text = templates.render(
        "report/report.html",
        result=result,
        is_stored=is_stored(result),
        record=result.record,
        title=next((source.name for source in result.sources if source.suffix.lower() != ".toml"), ""),
        written=datetime.datetime.now().astimezone().strftime("%Y-%m-%d %H:%M %z"),
        spots=spots,
        worst=spots[0],
        method=wording.method(result),
        place=result.points.label(spots[0].point),
        allowable=allowable,
        over=int((result.damage > allowable).sum()),
        findings=sorted(as_findings(result.warnings), key=lambda finding: (not finding.severe, finding.code in accept)),
        accept=accept,
        severe=sorted({finding.code for finding in unaccepted(result.warnings, accept)}),
        is_unstressed=not result.rms_stress.any(),
        method_peaks={name: float(damage.max()) for name, damage in result.by_method.items()},
        event_peaks={name: float(damage.max()) for name, damage in result.by_event.items()},
        files=[_file(source, result.record.get("files", {}).get(str(source))) for source in result.sources],
        **_map(result, spots),
        **_explanations(result, spots, allowable),
    )
    path.write_text(text, encoding="utf-8", errors="replace")


def _map(result: Result, spots: list[Hotspot]) -> Record:
    """The still picture and the map in 3D, or why either is missing."""
    parts: Record = {"map": "", "turning": None, "no_turning": ""}
    if result.mesh is None:
        return parts | {"no_map": "The model has no mesh. Give the deck or a mesh file as mesh."}
    from ..web import viewer

    try:
        scene = picture.scene_of(result)
        try:
            parts["turning"] = viewer.parts(scene, spots)
        except InputError as error:
            parts["no_turning"] = str(error)
        return parts | {"map": templates.inline(picture.drawn(scene), "image/png")}
    except InputError as error:
        return parts | {"no_map": str(error)}


def _explanations(result: Result, spots: list[Hotspot], allowable: float) -> Record:
    """The worst spot in full, and in brief each other one that matters, by its number."""
    least = _MATTERS * min(spots[0].damage, allowable)
    try:
        why = explain(result, spots[0])
        others = {n: explain(result, spot) for n, spot in enumerate(spots[1:], 2) if spot.damage >= least > 0}
    except InputError as error:
        return {"why": None, "no_why": str(error)}
    left_out: dict[str, list[str]] = {}
    for name, reason in why.left_out.items():
        left_out.setdefault(reason.rstrip("."), []).append(name)
    figure = templates.inline(explanation.image(why, "svg", 100), "image/svg+xml")
    briefs = {n: _brief(other) for n, other in others.items()}
    return {"why": why.summary(), "figure": figure, "left_out": left_out, "others": briefs, "least": least}


def _brief(why: Explanation) -> Record:
    return {
        "why": why.summary(),
        "figure": templates.inline(explanation.brief(why), "image/svg+xml"),
        "shares": {"resonance": largest(why.by_mode, why.damage), "event": largest(why.by_event, why.damage)},
    }


def _file(path: Path, stamp: list[float] | None) -> Record:
    """An input as it is now, against its ``stamp`` at the analysis. Job files are short, and are shown in full."""
    try:
        facts = path.stat()
        with path.open("rb") as file:
            checksum = hashlib.file_digest(file, "sha256").hexdigest()
        is_job = path.suffix.lower() == ".toml" and facts.st_size <= _LONGEST_JOB
        text = path.read_text(encoding="utf-8-sig", errors="replace").strip() if is_job else ""
    except OSError as error:
        return {"path": path, "checksum": "", "problem": error.strerror, "text": ""}
    changed = datetime.datetime.fromtimestamp(facts.st_mtime).strftime("%Y-%m-%d %H:%M")
    is_stale = stamp is not None and stamp != [facts.st_size, facts.st_mtime]
    return {
        "path": path,
        "checksum": checksum,
        "size": facts.st_size,
        "changed": changed,
        "text": text,
        "is_stale": is_stale,
    }
