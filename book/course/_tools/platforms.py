"""Tell from the names in a course platform's download whose work each entry is."""

import os
import re
import zipfile
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path, PurePosixPath

from submissions import NOTEBOOK, files_in, is_wanted

CLUTTER = {".DS_Store", ".ipynb_checkpoints", "__MACOSX", "Thumbs.db", "desktop.ini"}

BLACKBOARD = re.compile(r"(?P<prefix>.+?)_attempt_(?P<time>\d{4}(-\d\d){5})(?P<file>.*)")
MOODLE = re.compile(r"(?P<student>.+?)_(?P<id>\d+)_assignsubmission_(?P<kind>[a-z]+).*")
# After the student comes the number of an upload, or the page of a text or a link.
CANVAS_FILE = r"_(?:(?P<upload>\d+)_.+|(?:text|link)\.html)"
CANVAS = re.compile(r"(?P<student>.+?)(?P<late>_LATE|_late)?_(?P<id>\d+)" + CANVAS_FILE)
ANONYMOUS = re.compile(r"(?P<late>LATE_)?(?P<student>anon_[A-Za-z0-9]{5})" + CANVAS_FILE)


@dataclass(frozen=True)
class Entry:
    """A file or folder in the download."""

    path: Path
    student: str
    id: str = ""
    order: int = 0  # A later attempt has a greater one.
    late: bool = False
    is_submission: bool = True  # A receipt is not, but it shows that the student is in the class.


def blackboard_user(prefix: str, download: list[Path]) -> str:
    """The second half of Title_user. Either half may itself contain underscores."""
    for path in download:
        if path.name.startswith(f"{prefix}_attempt_") and path.suffix == ".txt" and path.is_file():
            named = re.match(r"\W*Name:.*\((.+)\)", path.read_text("utf-8", errors="replace"))
            if named and prefix.endswith(f"_{named[1]}"):
                return named[1]
    prefixes = [name["prefix"] for path in download if (name := BLACKBOARD.fullmatch(path.name))]
    title = os.path.commonprefix(prefixes).rpartition("_")[0] or prefix.rpartition("_")[0]
    return prefix.removeprefix(f"{title}_")


def identify(path: Path, download: list[Path], due: datetime) -> Entry:
    if name := BLACKBOARD.fullmatch(path.name):
        user = blackboard_user(name["prefix"], download)
        is_receipt = path.suffix.lower() == ".txt" and not NOTEBOOK.search(name["file"])
        order = int(name["time"].replace("-", ""))
        late = name["time"] > due.strftime("%Y-%m-%d-%H-%M-%S")
        return Entry(path, user, user, order, late, is_submission=not is_receipt)
    if name := MOODLE.fullmatch(path.name):
        return Entry(path, name["student"], name["id"], is_submission=name["kind"] == "file")
    # Canvas's download holds one attempt from each student, so its files have no order.
    if name := ANONYMOUS.fullmatch(path.name):
        return Entry(path, name["student"], late=bool(name["late"]))
    if name := CANVAS.fullmatch(path.name):
        # Canvas gives each file its own number, so hw_1_2026_ann and hw_1_2026_bo are not from it.
        start = path.name[: name.end("upload") + 1] if name["upload"] else path.name
        if sum(other.name.startswith(start) for other in download) == 1:
            return Entry(path, name["student"], name["id"], late=bool(name["late"]))
    student = path.name if path.is_dir() else re.sub(r"(?i)\.(ipynb.*|\w+)$", "", path.name)
    return Entry(path, student or path.name)


def entries(folder: Path, due: datetime = datetime.max) -> list[Entry]:
    paths = sorted(folder.iterdir())
    paths = [path for path in paths if path.name not in CLUTTER and path.name[:2] != "._"]
    return [identify(path, paths, due) for path in paths]


def platform_student(name: str) -> str:
    """The part of a platform's name that says whose the entry is. Any other name has none."""
    parts = {BLACKBOARD: "prefix", MOODLE: "id", ANONYMOUS: "student", CANVAS: "id"}
    for pattern, part in parts.items():
        if found := pattern.fullmatch(name):
            return found[part]
    return ""


def names_inside(path: Path) -> set[str]:
    """The names of the notebooks and zips in a folder or zip, and of the folders on the way."""
    try:
        if path.is_dir():
            files = list(files_in(path))
        else:
            with zipfile.ZipFile(path) as archive:
                files = list(filter(is_wanted, archive.namelist()))
    except (OSError, zipfile.BadZipFile):
        return set()
    return {part for file in files for part in PurePosixPath(file).parts}


def downloads_among(found: list[Entry]) -> list[Entry]:
    """The entries that are no student's work, but a download's own folder or zip."""
    unknown = [entry for entry in found if not platform_student(entry.path.name)]
    # Where entries bear students' own names, one file inside may look like a platform's by chance.
    enough = 2 if len({entry.student for entry in unknown}) > 1 else 1

    def is_download(entry: Entry) -> bool:
        inside = names_inside(entry.path)
        if inside and re.fullmatch(r"(?i)submissions[\W\d_]*", entry.student):
            return True
        return len(set(map(platform_student, inside)) - {""}) >= enough

    return list(filter(is_download, unknown))


def feedback_name(submission: str) -> str:
    """The name by which Moodle or Canvas gives a file in a zip back to its student, or none."""
    if name := MOODLE.fullmatch(submission):
        student = name["student"].replace("_", " ")  # Moodle splits the name at underscores.
        return f"{student}_{name['id']}_assignsubmission_file_feedback.html"
    if BLACKBOARD.fullmatch(submission):
        return ""
    name = ANONYMOUS.fullmatch(submission) or CANVAS.fullmatch(submission)
    return f"{submission[: name.end('upload')]}_feedback.html" if name and name["upload"] else ""
