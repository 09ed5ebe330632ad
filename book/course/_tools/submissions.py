"""Find the assignment's notebook in what a student handed in."""

import io
import json
import re
import zipfile
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

import nbformat
from nbformat import NotebookNode, v4
from outline import Outline, code, words

# Browsers add .txt or .json, and Canvas numbers a resubmission before the last suffix.
NOTEBOOK = re.compile(r"\.ipynb([^./]*\.(txt|json))*$", re.IGNORECASE)
ZIPS_DEEP = 3
DAMAGED = "cannot be read"
NONE, SCRAP, WHOLE = range(3)
NEW_CELL = {"code": v4.new_code_cell, "markdown": v4.new_markdown_cell, "raw": v4.new_raw_cell}


class NoNotebook(ValueError):
    """The entry holds no notebook of this assignment, and so is not an attempt at it."""


class SeveralNotebooks(ValueError):
    """The entry holds different work in more than one notebook."""


def is_wanted(name: str) -> bool:
    """Checkpoints, macOS's shadow files and the software that a student installed are not."""
    parts = PurePosixPath(name.replace("\\", "/")).parts
    if any(part.startswith(".") or part in ("__MACOSX", "site-packages") for part in parts):
        return False
    return bool(NOTEBOOK.search(name)) or name.lower().endswith(".zip")


def unpack(name: str, content: bytes, depth: int = ZIPS_DEEP) -> Iterator[tuple[str, bytes]]:
    if NOTEBOOK.search(name):
        yield name, content
    elif depth:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            for member in filter(is_wanted, archive.namelist()):
                yield from unpack(member, archive.read(member), depth - 1)


def files_in(entry: Path) -> dict[str, Path]:
    if entry.is_dir():
        paths = {path.relative_to(entry).as_posix(): path for path in sorted(entry.rglob("*"))}
        return {name: path for name, path in paths.items() if is_wanted(name) and path.is_file()}
    if is_wanted(entry.name.lstrip(".")):
        return {entry.name: entry}
    raise NoNotebook("it is not a notebook, a zip or a folder")


def parse(content: bytes) -> NotebookNode:
    """The notebook's text and pasted pictures, without its outputs. json detects the encoding."""
    saved = nbformat.reads(json.dumps(json.loads(content)), as_version=4)
    notebook = v4.new_notebook()
    notebook.metadata.assignment = saved.metadata.get("otter", {}).get("assignment_name")
    for cell in saved.cells:
        notebook.cells.append(NEW_CELL[cell.cell_type](cell.source))
        if cell.cell_type == "markdown" and cell.get("attachments"):
            notebook.cells[-1].attachments = cell.attachments
    return notebook


def likeness(notebook: NotebookNode, outline: Outline) -> int:
    """How much of this assignment the notebook is, with or without Otter's metadata."""
    text = "\n".join(cell.source for cell in notebook.cells)
    if notebook.metadata.assignment == outline.name or outline.title in text:
        return WHOLE
    asked = set(re.findall(r"(?m)^def \w+\(", "\n".join(code(outline.handout.cells))))
    found = sum(definition in text for definition in asked)
    if 2 * found > len(asked):
        return WHOLE
    is_another = notebook.metadata.assignment or "# Assignment " in text
    return SCRAP if found and not is_another else NONE


def is_worked(notebook: NotebookNode, outline: Outline) -> bool:
    return not all(outline.is_given(cell) for cell in notebook.cells if cell.source.strip())


def choose(notebooks: list[tuple[str, NotebookNode]], outline: Outline) -> NotebookNode:
    """The notebook that holds the work. We do not guess between two versions."""

    def rank(name: str, notebook: NotebookNode) -> tuple[bool, int, bool]:
        is_named = "untitled" not in name.lower()
        return is_worked(notebook, outline), likeness(notebook, outline), is_named

    best = max(rank(*each) for each in notebooks)
    versions = {
        tuple(words(cell.source) for cell in notebook.cells): (name, notebook)
        for name, notebook in notebooks
        if rank(name, notebook) == best
    }
    names, chosen = zip(*versions.values(), strict=True)
    if len(chosen) > 1:
        raise SeveralNotebooks(
            f"it holds {len(chosen)} notebooks that differ: keep one of {', '.join(names)}"
        )
    return chosen[0]


def read_submission(entry: Path, outline: Outline) -> NotebookNode:
    """The student's notebook, or a ValueError that says why there is none."""
    notebooks, damaged = [], []
    for file, path in files_in(entry).items():
        try:
            contents = list(unpack(file, path.read_bytes()))
        except (zipfile.BadZipFile, RuntimeError) as error:  # The second is for a password.
            contents = []
            damaged.append(f"the zip {DAMAGED} ({file}: {error!s:.100})")
        for name, content in contents:
            try:
                notebooks.append((name, parse(content)))
            except Exception as error:
                damaged.append(f"the notebook {DAMAGED} ({name}: {error!s:.100})")

    ours = [(name, notebook) for name, notebook in notebooks if likeness(notebook, outline)]
    if ours:
        chosen = choose(ours, outline)
        # Beside a scrap or an untouched handout, the work is probably in the damaged file.
        if not damaged or (is_worked(chosen, outline) and likeness(chosen, outline) == WHOLE):
            return chosen
    if damaged:
        raise ValueError(damaged[0])
    if notebooks:
        other = notebooks[0][1].metadata.assignment or "something else"
        raise NoNotebook(f"the notebook is for {other}, and not for {outline.name}")
    raise NoNotebook("it holds 0 notebooks, and must hold one")
