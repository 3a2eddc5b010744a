"""The code of the manual runs, and its links lead somewhere."""

import re
import runpy
import shlex
import shutil
import subprocess


def test_the_tutorial_and_the_gallery_run_and_draw_the_pictures_that_they_show(root, tmp_path):
    runpy.run_path(str(root / "python/examples/figures.py"))["main"](tmp_path)
    text = "".join(
        (root / "docs" / page).read_text(encoding="utf-8") for page in ("tutorial.md", "gallery.md")
    )
    shown = set(re.findall(r"\(figures/(.*?)\)", text)) - {"fourier-image.png"}
    assert {path.name for path in tmp_path.iterdir()} == shown


def test_the_commands_of_the_tutorial_converge(root, binary, tmp_path):
    (block,) = re.findall(
        r"```sh\n(.*?)```", (root / "docs/tutorial.md").read_text(encoding="utf-8"), re.DOTALL
    )
    shutil.copytree(root / "data", tmp_path / "data")
    for line in block.splitlines():
        run = subprocess.run([binary, *shlex.split(line)[1:]], cwd=tmp_path, capture_output=True, text=True)
        assert run.returncode == 0 and "converged" in run.stdout, run.stderr
    assert (tmp_path / "fit.csv").exists()


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_every_link_has_its_file_and_its_heading(root):
    for page in [root / "README.md", *(root / "docs").glob("*.md")]:
        for name, anchor in re.findall(r"\]\(([\w./-]*)#?([\w-]*)\)", page.read_text(encoding="utf-8")):
            target = page.parent / name if name else page
            assert target.exists() and (not anchor or anchor in anchors(target)), (page.name, name, anchor)
