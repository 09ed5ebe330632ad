"""What a folder of reports remembers, so that it can be finished or added to later."""

import html
import json
import re
from dataclasses import asdict, dataclass
from pathlib import Path
from urllib.parse import unquote

import nbformat
from marking import Marks, Score
from platforms import Entry

RECORD = "record.json"


@dataclass(frozen=True)
class Member:
    """A student, as grade.py left them."""

    name: str
    id: str
    page: str
    submission: str
    code: float | None
    digest: str = ""


@dataclass(frozen=True)
class Record:
    title: str
    maxima: dict[str, int]  # For each column of marks in the gradebook.
    members: list[Member]
    marked: dict[Entry, Marks]

    @property
    def written(self) -> list[str]:
        return [column for column in self.maxima if column != "code"]

    @property
    def comments(self) -> list[str]:
        return [f"{column}_comment" for column in [*self.written, "code"]]


def write_record(folder: Path, record: Record) -> None:
    saved = {
        "format": 1,
        "title": record.title,
        "maxima": record.maxima,
        "members": [asdict(member) for member in record.members],
        "marked": [
            [vars(entry) | {"path": entry.path.name}, vars(marks)]
            for entry, marks in record.marked.items()
        ],
    }
    (folder / RECORD).write_text(json.dumps(saved, default=asdict), encoding="utf-8")


def read_record(folder: Path) -> Record:
    if not (folder / RECORD).exists():
        return record_from_pages(folder)
    saved = json.loads((folder / RECORD).read_text(encoding="utf-8"))
    marked = {}
    for entry, marks in saved["marked"]:
        entry["path"] = Path(entry["path"])
        marks["scores"] = [Score(**score) for score in marks["scores"]]
        marks["cells"] = nbformat.from_dict(marks["cells"])
        marked[Entry(**entry)] = Marks(**marks)
    members = [Member(**member) for member in saved["members"]]
    return Record(saved["title"], saved["maxima"], members, marked)


def record_from_pages(folder: Path) -> Record:
    """Version 0.2.0 kept no record, but its pages state the points and whose each page is."""
    questions = [path.read_text("utf-8") for path in sorted(folder.glob("questions/q*.html"))]
    stated = re.findall(r"(\d+) points, in column (q\d+) of the gradebook", "".join(questions))
    if not stated:
        raise ValueError(f"{folder} is not a folder of reports, as grade.py --reports wrote it")
    stated.sort(key=lambda found: int(found[1][1:]))  # q7 comes before q10.
    maxima = {question: int(points) for points, question in stated}
    # Every assignment of that version was worth 40.
    maxima = {"code": 40 - sum(maxima.values())} | maxima

    members, title = [], ""
    links = re.findall(r'<h2>(.*)</h2>\n<p class="note"><a href="../students/(.*?)"', questions[0])
    for label, link in links:
        page = (folder / "students" / unquote(link)).read_text("utf-8")
        heading = re.findall(r'<h1>(.*)</h1>\n<p class="note">(.*)<br>(.*)</p>', page)[0]
        name, title, submission = map(html.unescape, heading)
        number = html.unescape(label).removeprefix(name)[2:-1]  # The label is "name (number)".
        code = re.search(r"<h2>Code: ([\d.]+) of", page)
        members.append(Member(name, number, unquote(link), submission, code and float(code[1])))
    return Record(title, maxima, members, {})
