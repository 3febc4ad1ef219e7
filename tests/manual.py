"""Running a page of the manual as a reader would.

``python`` and ``sh`` blocks are run. A ``text`` block straight after one is part of its output.
As a script, this runs the pages that it is given, with the ``hag`` that is on the path.
"""

import contextlib
import io
import re
import shlex
import subprocess
import sys
from pathlib import Path

EXAMPLE = re.compile(r"```(python|sh)\n(.*?)```(?:\s*```text\n(.*?)```)?", re.S)


def blocks_of(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.S)


def in_own_process(arguments):
    print(subprocess.check_output(arguments, text=True), end="")


def run_page(page, run_command=in_own_process):
    """Gives the names that its Python defines."""
    names = {}
    for language, code, shown in EXAMPLE.findall(page.read_text()):
        with contextlib.redirect_stdout(io.StringIO()) as output:
            if language == "python":
                exec(compile(code, page.name, "exec"), names)
            else:
                for line in code.replace("\\\n", "").splitlines():
                    run_command(shlex.split(line, comments=True))
        printed = " ".join(output.getvalue().split())
        assert " ".join(shown.split()) in printed, f"{page.name}:\n{code}\n{output.getvalue()}"
    return names


if __name__ == "__main__":
    for name in sys.argv[1:]:
        run_page(Path(name))
