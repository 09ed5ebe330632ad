"""What `otter grade` asks of Docker, done in folders. It follows Otter's own Dockerfile."""

import shutil
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace


class Docker:
    """One image and one container, which share a folder. This Python stands in for setup.sh's."""

    def __init__(self, root, python=sys.executable):
        self.root, self.python, self.container = root, python, self

    def inside(self, path):
        return self.root / path.lstrip("/")

    def build(self, context, file, **_):
        for folder in ("source", "submission", "results"):
            self.inside(f"/autograder/{folder}").mkdir(parents=True)
        for line in Path(file).read_text().splitlines():
            if line.startswith("ADD "):
                _, *patterns, target = line.split()
                for source in (path for each in patterns for path in Path(context).glob(each)):
                    if source.is_dir():
                        shutil.copytree(source, self.inside(target), dirs_exist_ok=True)
                    else:
                        shutil.copy(source, self.inside(target))

    def create(self, *_, **__):
        return SimpleNamespace(id="stand-in", remove=lambda: None)

    def copy(self, *ends):
        shutil.copyfile(*(self.inside(end[1]) if isinstance(end, tuple) else end for end in ends))

    def start(self, _):
        command = [self.python, self.inside("/autograder/source/run_otter.py")]
        self.run = subprocess.run(command, capture_output=True, text=True, cwd=self.root)

    def wait(self, _):
        return self.run.returncode

    def logs(self, _):
        return self.run.stderr
