"""Every example of the manual runs, each page in an empty folder of its own."""

import re
import runpy
import shlex
import sys
import textwrap
import types
from pathlib import Path

import matplotlib.pyplot as plt
import pytest
from PIL import Image

from evoeco.cli import main

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted(DOCS.rglob("*.md"))]
FENCE = re.compile(r"^( *)```([^\n]*)\n(.*?)^\1```$", re.MULTILINE | re.DOTALL)
RUN = {"python", "console"}
SHOWN = {"sh", "text", "toml"}


def blocks(page):
    """Return each block's language and code, padded so that its lines keep their numbers."""
    text = page.read_text(encoding="utf-8")
    return [
        (fence[2], "\n" * text.count("\n", 0, fence.start(3)) + textwrap.dedent(fence[3]))
        for fence in FENCE.finditer(text)
    ]


def name_of(path):
    return path.relative_to(ROOT).as_posix()


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yield
    plt.close("all")


def test_no_block_escapes_by_its_fence():
    for page in PAGES:
        languages = [language for language, _ in blocks(page)]
        assert set(languages) <= RUN | SHOWN, page
        fences = re.findall(r"^[ >]*(?:```|~~~)", page.read_text(encoding="utf-8"), re.MULTILINE)
        assert len(fences) == 2 * len(languages), page


@pytest.mark.filterwarnings("ignore:More than 20 figures")
@pytest.mark.parametrize(
    "page", [page for page in PAGES if RUN & dict(blocks(page)).keys()], ids=name_of
)
def test_page_runs(page, monkeypatch):
    script = types.ModuleType("__main__")
    monkeypatch.setitem(sys.modules, "__main__", script)
    for language, code in blocks(page):
        if language == "python":
            exec(compile(code, page, "exec"), vars(script))
        elif language == "console":
            commands = re.findall(r"^\$ (.*)", code.replace("\\\n", " "), re.MULTILINE)
            assert commands, "a console block holds lines that start with $"
            for command in commands:
                program, *arguments = shlex.split(command, comments=True)
                assert program == "evoeco", command
                assert main(arguments) == 0, command


@pytest.mark.parametrize("path", sorted((DOCS / "examples").glob("*.py")), ids=name_of)
def test_example_runs(path, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", [str(path)])
    runpy.run_path(str(path), run_name="__main__")
    assert any(Path().iterdir()) or capsys.readouterr().out


def test_gallery_shows_every_figure_in_small_images():
    names = {f"{name}.png" for name in runpy.run_path(str(DOCS / "gallery.py"))["pictures"]()}
    images = list((DOCS / "images").iterdir())
    shown = re.findall(r"\(images/(.*?)\)", (DOCS / "gallery.md").read_text(encoding="utf-8"))
    assert names == set(shown) == {image.name for image in images}
    assert sum(image.stat().st_size for image in images) < 1.5e6


def test_gallery_redraws_the_picture_that_is_named(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "argv", ["gallery.py", "pairwise.figure_1a", "--folder", "drawn"])
    runpy.run_path(str(DOCS / "gallery.py"), run_name="__main__")
    (path,) = (tmp_path / "drawn").iterdir()
    with Image.open(path) as image:
        assert (path.name, image.mode) == ("pairwise.figure_1a.png", "P")
