"""Draws the manual's pictures into docs/: `python -m tools.manual.pictures [NAME ...]`, all of them by default.

To add one, give its command in COMMANDS. performance.png belongs to the benchmarks.
"""

import re
import shlex
import shutil
import subprocess
import sys
from contextlib import chdir
from pathlib import Path
from tempfile import TemporaryDirectory

from PIL import Image

from sdpdispatch.report.figures import save_figure
from tools.manual import sketches

ROOT = Path(__file__).resolve().parents[2]
DOCS = ROOT / "docs"
WIDEST = 1300  # pixels
PALETTE = 128  # colours, which makes a file a third of the size

# Each is run with --plot.
COMMANDS = {
    "front": "front ieee30",
    "front-band": "front ieee30 --points 6",
    "claims": "front ieee30 --against examples/other-front.csv",
    "regions": "solve chp-5",
    "valve-points": "solve valve-3",
    "plant": "solve examples/plant.toml",
    "plant-front": "front examples/plant.toml --points 12",
    "island": "schedule examples/island.xlsx --max-emission 4200",
    "island-front": "front examples/island.xlsx --points 5",
    "works": "schedule examples/works/works.toml --gap 1e-3",
    "runs": "audit valve-13 --claims runs.csv --summary",
    "rival-fronts": "front ieee30 --against fronts.csv",
    "functions-compare": "compare examples/pop/functions.toml --kind minimax --kind taylor-pade "
    "--approximant 4,0 --approximant 6,0",
}
# These commands read files that a page makes.
PAGES = {"runs": "optimisers.md", "rival-fronts": "optimisers.md"}
SKETCHES = {
    "bounds": sketches.bounds,
    "functions-problem": sketches.two_valleys,
    "functions-approximants": sketches.approximants,
}


def _make_files_of(page: Path) -> None:
    text = page.read_text(encoding="utf-8")
    for name, content in re.findall(r"^<!-- file: (\S+) -->\n```\w*\n(.*?)^```", text, re.MULTILINE | re.DOTALL):
        Path(name).write_text(content, encoding="utf-8")
    snippets = re.findall(r"^```python\n(.*?)^```", text, re.MULTILINE | re.DOTALL)
    subprocess.run([sys.executable, "-c", "\n".join(snippets)], check=True, stdout=subprocess.DEVNULL)


def _draw(name: str, path: str) -> None:
    if name in SKETCHES:
        save_figure(SKETCHES[name](), path)
        return
    if name in PAGES:
        _make_files_of(DOCS / PAGES[name])
    command = [sys.executable, "-m", "sdpdispatch", *shlex.split(COMMANDS[name]), "--plot", path]
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)


def _save_small(source: str, target: Path) -> None:
    with Image.open(source) as image:
        picture = image.convert("RGB")
    picture.thumbnail((WIDEST, picture.height), Image.Resampling.LANCZOS)
    picture.quantize(PALETTE, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE).save(target, optimize=True)


def main(names: list[str]) -> None:
    known = [*COMMANDS, *SKETCHES]
    if unknown := [name for name in names if name not in known]:
        sys.exit(f"there is no picture {unknown[0]}; there are {', '.join(known)}")
    with TemporaryDirectory() as folder, chdir(folder):
        shutil.copytree(ROOT / "examples", "examples")
        for name in names or known:
            _draw(name, f"{name}.png")
            _save_small(f"{name}.png", DOCS / f"{name}.png")
            print(f"docs/{name}.png")


if __name__ == "__main__":
    main(sys.argv[1:])
