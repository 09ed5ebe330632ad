"""Make the student's kernel forgive what has no bearing on the answers. This runs inside it."""

import ast
import os
import re
import sys
from pathlib import Path
from unittest import mock

import otter
from IPython.core.interactiveshell import InteractiveShell

INSTALL_LINE = re.compile(
    r"^([ \t]*)[%!]?[ \t]*(?:sudo )?(?:uv )?"
    r"(?:pip[\d.]*|uv|conda|mamba|micromamba|apt|apt-get|brew)"
    r"[ \t]+(?:-\S+[ \t]+)*(?:install|uninstall|add|remove|update|upgrade)\b(?:.*\\\n)*.*",
    re.MULTILINE,
)
NOT_INSTALLED = "Marking installs nothing."

CARRY_ON = """
try:
    pass
except (Exception, SystemExit):
    get_ipython().showtraceback()
"""


class CarryOn(ast.NodeTransformer):
    """Show a statement's error and go on: one failed import must not undo the rest of its cell."""

    def visit_Module(self, module: ast.Module) -> ast.Module:
        # The last statement stays bare, so that IPython displays its value.
        for index, statement in enumerate(module.body[:-1]):
            if not (isinstance(statement, ast.ImportFrom) and statement.module == "__future__"):
                guard = ast.parse(CARRY_ON).body[0]
                assert isinstance(guard, ast.Try)
                guard.body = [statement]
                module.body[index] = guard
        return module


class IdleGrader:
    """Stands in for otter.Notebook, whose output would quote the hidden checks."""

    def __init__(self, *_: object, **__: object) -> None:
        pass

    check = check_all = export = to_pdf = __init__


def skip_install_lines(lines: list[str]) -> list[str]:
    cell = "".join(lines)
    # A cell magic's body may be a shell script. If it is Python, it comes back here.
    if cell.startswith("%%"):
        return lines
    return INSTALL_LINE.sub(rf"\1print({NOT_INSTALLED!r})", cell).splitlines(keepends=True)


def disable_installers(shell: InteractiveShell) -> None:
    """An install could fail, wait for a network or replace NumPy, and so change a mark."""
    shell.input_transformers_cleanup.append(skip_install_lines)
    # However the notebook starts pip, in whichever Python, it finds this one first.
    folder = Path("no-installs").resolve()
    folder.mkdir(exist_ok=True)
    (folder / "pip.py").write_text(f"print({NOT_INSTALLED!r})\nraise SystemExit(0)\n")
    os.environ.update(PYTHONPATH=str(folder), PIP_DRY_RUN="1", CONDA_DRY_RUN="1", UV_OFFLINE="1")
    sys.modules["pip"] = mock.Mock(main=lambda *_: 0)


def prepare(shell: InteractiveShell) -> None:
    # The class is marked with the version of the package that it was given.
    sys.path[:0] = [str(Path.cwd()), *map(str, Path.cwd().glob("berkson-*.whl"))]
    disable_installers(shell)
    otter.Notebook = IdleGrader
    shell.ask_exit = lambda: None
    shell.ast_transformers.append(CarryOn())
    shell.InteractiveTB.set_mode("Plain")
