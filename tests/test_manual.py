"""Every code block of the manual is run, in order, in an empty folder for each page.

A YAML block is saved under the name in its first line. A line of a shell block must end with status 0, or with the
one in its comment. Each line of a text block must have been printed by the block before it.
"""

import os
import re
import runpy
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from armlab import limits
from support import ARMLAB, ROOT, command, until

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def shell(line, request):
    words = shlex.split(line, comments=True)
    status = int(found.group(1)) if (found := re.search(r"# status (\d)", line)) else 0
    if words == ["scripts/test"]:
        assert os.access(ROOT / "scripts/test", os.X_OK)  # Running it is what is happening now.
        return ""
    if "--gui" in words or words[1] == "view":
        request.getfixturevalue("display")
        ours = words[0] == "scripts/run" and Path(sys.prefix) == ROOT / ".venv"
        program = [ROOT / words[0]] if ours else [*ARMLAB, *["run"] * (words[0] == "scripts/run")]
        with Path("said").open("w") as said, subprocess.Popen([*program, *words[1:]], stdout=said) as process:
            until(lambda: re.search("passed|joints", Path("said").read_text()) or process.poll() is not None)
            until(
                lambda: (
                    subprocess.call(["xdotool", "mousemove", "500", "400", "key", "--delay", "200", "Escape"])
                    or process.poll() is not None
                )
            )
        assert process.returncode == status, line
        return Path("said").read_text()
    assert words[0] == "armlab", line
    answer = command(*words[1 : words.index(">") if ">" in words else None])
    assert answer.status == status, f"{line}\n{answer.out}{answer.err}"
    return answer.out


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_every_code_block_runs(page, write, request, capsys):
    text, names, printed = page.read_text(encoding="utf-8"), {}, ""
    for language, code in re.findall(r"```(\w*)\n(.*?)```", text, re.DOTALL):
        if language == "yaml":
            name = write(code, code.splitlines()[0].removeprefix("# "))
            if not re.search(f"armlab run ({name}|{name.partition('/')[0]} )|--key {name}", text):
                answer = command("run" if "program:" in code else "validate", name)
                assert (answer.status, "warning" in answer.out) == (0, False), answer.out + answer.err
        elif language == "python":
            exec(code, names)
            printed = capsys.readouterr().out
        elif language == "sh":
            printed = "".join(shell(line, request) for line in code.splitlines())
        else:
            assert language == "text"
            assert [line for line in code.splitlines() if line not in printed] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_every_link_leads_somewhere(page):
    for link in re.findall(r'(?:\]\(|src=")([^)"]+)', page.read_text(encoding="utf-8")):
        file, _, section = link.partition("#")
        target = page.parent / file if file else page
        assert target.exists(), link
        if section:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert section in [re.sub("[,.]", "", heading.lower()).replace(" ", "-") for heading in headings], link


def test_the_reference_tables_and_limits_are_those_of_the_code():
    text = (ROOT / "docs/format.md").read_text(encoding="utf-8")
    assert runpy.run_path(ROOT / "scripts/reference.py")["updated"](text) == text, "run scripts/reference.py"
    table = text.partition("## Limits")[2]
    for name, value in vars(limits).items():
        if name.isupper() and name not in ("LARGEST", "SMALLEST"):
            assert (f"{value // 10**6} MB" if "BYTES" in name or "MEMORY" in name else f"{value:,}") in table, name


@pytest.mark.parametrize("script", sorted((ROOT / "scripts/examples").glob("*.py")), ids=lambda script: script.stem)
def test_every_example_script_runs(script):
    done = subprocess.run([sys.executable, script], capture_output=True, text=True, check=False)
    assert (done.returncode, done.stderr) == (0, "")
    assert done.stdout
