"""Draw the manual's pictures from the product's own output: `python -m docs.draw_images`.

It needs Chromium, LibreOffice and pdftoppm.
"""

import io
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from PIL import Image, ImageOps

import spareflow

IMAGES = Path(__file__).resolve().parent / "images"
WIDTH = 1000
GUIDE = (
    "init sample",
    "init depot --from sample/simulated_workshop.xlsx",
    "run depot/scenario.yaml",
    "report results/depot",
)


def program(*names: str) -> str:
    return next(filter(None, map(shutil.which, names)), None) or sys.exit(f"Install {names[0]} first.")


def save(png: bytes, name: str) -> None:
    """Store a picture without its margins, and in few colours."""
    image = Image.open(io.BytesIO(png)).convert("RGB")
    image = ImageOps.expand(image.crop(ImageOps.invert(image).getbbox()), 24, "white")
    image.thumbnail((WIDTH, 2 * WIDTH), Image.Resampling.LANCZOS)
    image.quantize(64, Image.Quantize.MAXCOVERAGE).save(IMAGES / name, optimize=True)


def first_page(pdf: Path, height: int) -> bytes:
    """Return its top `height` dots, which leave out the footer."""
    command = [program("pdftoppm"), "-png", "-r", "160", "-H", str(height), "-singlefile", str(pdf)]
    return subprocess.run(command, capture_output=True, check=True).stdout


def chart(folder: Path, name: str) -> bytes:
    png = io.BytesIO()
    spareflow.figures(folder)[name].savefig(png, format="png", dpi=160)
    return png.getvalue()


def draw(work: Path) -> None:
    def run(*command: object) -> None:
        subprocess.run(list(map(str, command)), cwd=work, check=True, stdout=subprocess.DEVNULL)

    for line in GUIDE:
        run(sys.executable, "-m", "spareflow", *line.split())
    results = work / "results" / "depot"
    save(chart(results, "demand/gearbox"), "demand.png")

    flags = ["--headless", "--disable-gpu", "--disable-background-networking", "--no-pdf-header-footer"]
    flags += ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    flags += [f"--user-data-dir={work / 'browser'}", f"--print-to-pdf={work / 'report.pdf'}"]
    run(program("chromium", "chromium-browser", "google-chrome"), *flags, (results / "report.html").as_uri())
    save(first_page(work / "report.pdf", 1660), "report.png")

    profile = f"-env:UserInstallation={(work / 'office').as_uri()}"
    run(
        program("libreoffice", "soffice"), profile, "--headless", "--convert-to", "pdf", results / "plan.xlsx"
    )
    save(first_page(work / "plan.pdf", 1000), "plan.png")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        draw(Path(folder))
