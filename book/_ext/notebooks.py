"""Find the book's notebooks and execute them, several at a time.

As a script this refreshes the stored outputs of the notebooks named, or of all of them.
"""

import os
import sys
import warnings
from base64 import b64decode, b64encode
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from io import BytesIO
from pathlib import Path
from tempfile import TemporaryDirectory

import nbformat
from nbclient import NotebookClient
from PIL import Image

ROOT = Path(__file__).resolve().parents[2]
CELL_TIMEOUT = 600
MOST_KERNELS = 8
# "retina" draws each figure with twice the pixels, and records the size at which to show it.
KERNEL_ARGUMENTS = ["--IPKernelApp.log_level=ERROR", "--InlineBackend.figure_formats=retina"]

# On Windows, zmq says this whenever a kernel starts, and then works.
warnings.filterwarnings("ignore", "Proactor event loop does not implement", RuntimeWarning)


def book_notebooks() -> list[Path]:
    """The notebooks that are pages of the book, which the assignments' masters are not."""
    folders = (ROOT / "book" / name for name in ("chapters", "reproductions"))
    return sorted(path for folder in folders for path in folder.glob("*.ipynb"))


def read(path: Path) -> nbformat.NotebookNode:
    return nbformat.read(path, as_version=4)


@cache
def needs_no2(path: Path) -> bool:
    return read(path).metadata.get("berkson", {}).get("needs_no2", False)


@cache
def no2_available() -> bool:
    from berkson import datasets

    try:
        for load in (datasets.watertown, datasets.portage, datasets.netherlands):
            load()
    except datasets.DataUnavailableError:
        return False
    return True


def figures(notebook: nbformat.NotebookNode) -> list[nbformat.NotebookNode]:
    outputs = (output for cell in notebook.cells for output in cell.get("outputs", []))
    return [output for output in outputs if "image/png" in output.get("data", {})]


def with_palette(png: bytes) -> bytes:
    """The picture in 256 colours, which takes under a third of the space and looks the same."""
    image, file = Image.open(BytesIO(png)).convert("RGB"), BytesIO()
    # Of Pillow's methods this one shifts any colour least, and it keeps the ground white.
    image.quantize(method=Image.Quantize.MAXCOVERAGE).save(file, "png", optimize=True)
    return file.getvalue()


def prepare_to_store(figure: nbformat.NotebookNode) -> None:
    figure.data["image/png"] = b64encode(with_palette(b64decode(figure.data["image/png"]))).decode()
    # Sphinx would keep to this height even where a narrow page shrinks the width.
    figure.metadata.get("image/png", {}).pop("height", None)


def execute(path: Path) -> nbformat.NotebookNode:
    """Run one notebook in an empty folder, as a reader who downloaded it would."""
    notebook = read(path)
    metadata = notebook.metadata.copy()
    with TemporaryDirectory() as folder:
        client = NotebookClient(
            notebook,
            timeout=CELL_TIMEOUT,
            record_timing=False,
            coalesce_streams=True,
            extra_arguments=list(KERNEL_ARGUMENTS),
        )
        try:
            client.execute(cwd=folder)
        except Exception as error:
            raise RuntimeError(f"{path} failed to run:\n{error}") from None
    # The kernel records its Python version, which would differ from one contributor to the next.
    notebook.metadata = metadata
    for figure in figures(notebook):
        prepare_to_store(figure)
    return notebook


def execute_all(paths: Iterable[Path]) -> Iterator[tuple[Path, nbformat.NotebookNode]]:
    """Execute those of the notebooks that can run here, and name the others in one line."""
    paths = list(paths)
    kept = [path for path in paths if needs_no2(path) and not no2_available()]
    if kept:
        names = ", ".join(path.stem for path in kept)
        print(f"The NO2 files are not available, so these keep their stored outputs: {names}.")
    paths = [path for path in paths if path not in kept]
    with ThreadPoolExecutor(min(os.cpu_count() or 1, MOST_KERNELS)) as pool:
        for path, notebook in zip(paths, pool.map(execute, paths), strict=True):
            print(f"executed {path.name}", flush=True)
            yield path, notebook


if __name__ == "__main__":
    for path, notebook in execute_all([Path(name) for name in sys.argv[1:]] or book_notebooks()):
        nbformat.write(notebook, path)
