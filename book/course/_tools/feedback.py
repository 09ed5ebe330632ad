"""Zip the students' pages: all of them, and those that have changed.

Canvas adds a comment for every file that is uploaded, so a second upload needs only the second zip.
"""

import zipfile
from pathlib import Path

from bs4 import BeautifulSoup
from outline import words

ALL, CHANGED = "feedback.zip", "feedback-changed.zip"


def read_zip(path: Path) -> dict[str, bytes]:
    try:
        with zipfile.ZipFile(path) as archive:
            return {name: archive.read(name) for name in archive.namelist()}
    except (FileNotFoundError, zipfile.BadZipFile):
        return {}


def write_zip(path: Path, pages: dict[str, Path]) -> None:
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, page in pages.items():
            archive.write(page, name)


def text_of(page: bytes) -> str:
    """A page's marks, comments and work, less the outputs, which differ from run to run."""
    body = BeautifulSoup(page, "html.parser")
    for output in body.select(".output_wrapper"):
        output.decompose()
    return words(body.get_text(" "))


def write_zips(folder: Path, pages: dict[str, Path]) -> None:
    """We cannot see an upload, so a changed page stays in its zip until that is deleted."""
    before, waiting = read_zip(folder / ALL), read_zip(folder / CHANGED)
    changed = {
        name: page
        for name, page in pages.items()
        if name in waiting
        or name not in before
        or text_of(before[name]) != text_of(page.read_bytes())
    }
    if changed and (waiting or (folder / ALL).exists()):
        write_zip(folder / CHANGED, changed)
        print(
            f"{folder / CHANGED}: the new or changed pages, {len(changed)} of {len(pages)}. "
            "Delete it after any upload of pages, or it keeps these."
        )
    else:
        (folder / CHANGED).unlink(missing_ok=True)
    write_zip(folder / ALL, pages)
