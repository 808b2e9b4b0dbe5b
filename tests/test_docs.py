"""The manual's code blocks and the examples run, and the manual's links lead somewhere."""

import doctest
import importlib
import re
import runpy
import shlex
import shutil

import pytest
from support.command import fe_fatigue
from support.paths import ROOT, SOURCE_FILES

import fe_fatigue as ff

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/**/*.md"))]
BLOCK = re.compile(r"(<!-- not run -->\n)?^```(\w*)\n(.*?)^```", re.DOTALL | re.MULTILINE)


@pytest.fixture
def demo_folder(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "fe_fatigue" / "cli" / "demo", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")
    return tmp_path


def run_block(language, code, names, folder):
    if language == "python":
        exec(code, names)
    elif language == "toml" and (name := re.match(r"# (\w+\.toml)\n", code)):
        (folder / name[1]).write_text(code, encoding="utf-8")
    elif language == "toml" and all(table in code for table in ('"bracket.h5"', "[material]", "[event]")):
        (folder / "page.toml").write_text(code, encoding="utf-8")
        assert ff.run(folder / "page.toml").damage.max() > 0
    elif language == "sh":
        for line in code.replace("\\\n", " ").splitlines():
            if line.startswith("fe-fatigue "):
                fe_fatigue(*shlex.split(line, comments=True)[1:], cwd=folder)


@pytest.mark.slow
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_code_blocks_run(page, demo_folder):
    names = {"__name__": "page"}
    for exempt, language, code in BLOCK.findall(page.read_text(encoding="utf-8")):
        if not exempt:
            try:
                run_block(language, code, names, demo_folder)
            except (ff.InputError, AssertionError) as error:
                if "3D rendering" not in str(error):  # a machine without OpenGL cannot draw
                    raise
        elif language == "python":
            compile(code, page.name, "exec")


@pytest.mark.slow
def test_the_tutorial_shows_what_info_and_run_print(demo_folder):
    blocks = BLOCK.findall((ROOT / "docs/tutorial.md").read_text(encoding="utf-8"))
    (job,) = (code for _, language, code in blocks if language == "toml")
    (demo_folder / "job.toml").write_text(job, encoding="utf-8")
    for shown in [code for _, language, code in blocks if language == "console"][:2]:
        command, printed = shown.split("\n", 1)
        assert fe_fatigue(*command.split()[2:], cwd=demo_folder).out.split() == printed.split()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", BLOCK.sub("", page.read_text(encoding="utf-8"))):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def test_every_check_of_the_verification_page_names_a_test_that_exists():
    (page,) = (page.read_text(encoding="utf-8") for page in PAGES if page.name == "verification.md")
    for file, name in re.findall(r"([\w/.]+)::(\w+)", page):
        source = (ROOT / "tests" / file.removeprefix("tests/")).read_text(encoding="utf-8")
        assert f"\ndef {name}(" in source and name.startswith("test_"), f"{file}::{name}"
    rows = re.search(r"^\| Check \|.*?\n\n", page, re.DOTALL | re.MULTILINE)[0].strip().splitlines()[2:]
    checks = [row for row in rows if not row.startswith("| **")]
    assert checks and all("::" in row.split("|")[4] for row in checks)


@pytest.mark.slow
@pytest.mark.parametrize("script", sorted(ROOT.glob("examples/*.py")), ids=lambda script: script.name)
def test_examples_run(script, demo_folder, capsys):
    if "ccx" in script.read_text(encoding="utf-8") and not shutil.which("ccx"):
        pytest.skip("needs CalculiX")
    runpy.run_path(str(script), run_name="__main__")
    assert re.search(r"\d", capsys.readouterr().out)


def test_docstring_examples():
    for path in (path for path in SOURCE_FILES if ">>> " in path.read_text(encoding="utf-8")):
        parts = [
            part for part in path.relative_to(ROOT).with_suffix("").parts if part not in ("fe_fatigue", "__init__")
        ]
        outcome = doctest.testmod(importlib.import_module(".".join(["fe_fatigue", *parts])))
        assert outcome.attempted and not outcome.failed, path


@pytest.mark.parametrize("module", ["", "formats", "solvers", "spectral", "tailoring", "timedomain"])
def test_the_api_page_has_every_public_name(module):
    page = (ROOT / "docs/reference/api.md").read_text(encoding="utf-8")
    listed = re.findall(r"^::: (?:\w+\.)+(\w+)$", page, re.MULTILINE)
    public = importlib.import_module(f"fe_fatigue.{module}".rstrip(".")).__all__
    assert set(public) - set(listed) <= {"tailoring"}
