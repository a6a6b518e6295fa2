"""Runs what the manual shows, page by page, each in a folder of its own with `recipes/` in it.

`sh` and `python` blocks are run. A `yaml` block is validated, and saved first if its first line is
`# NAME`; so is a `text` block that starts with `;; NAME`. `console` blocks need hardware, a build or
the reader's own files, and are left alone. With --pyspark, the `python pyspark` blocks run too.
Every link to a file must lead somewhere.
"""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import yaml

ROOT = Path(__file__).resolve().parents[2]
ENVIRONMENT = os.environ | {"PATH": f"{Path(os.environ['RUNNER']).resolve().parent}{os.pathsep}{os.environ['PATH']}"}
# The manual gives no seeds, but a check must not depend on the draw.
SEEDED = """runner() {
    case "$*" in *--seed*) ;; run\\ * | queue\\ *) set -- "$@" --seed 1 ;; esac
    command runner "$@"
}
"""


def shell(script: str, folder: Path, **variables: str) -> None:
    done = subprocess.run(
        ["bash", "-exc", script], check=False, cwd=folder, env=ENVIRONMENT | variables, capture_output=True
    )
    if done.returncode:
        sys.exit(f"{done.stdout.decode()}{done.stderr.decode()}")


def completed(text: str) -> str:
    """A fragment of a station or a recipe, with the keys that a whole file needs."""
    keys = yaml.safe_load(text)
    if "instruments" in keys:
        return yaml.safe_dump({"name": "fragment", "qubits": {"q0": {}}} | keys)
    return text if keys.keys() & {"name", "extends", "qubits", "entries"} else f"extends: t1\n{text}"


def check_page(page: Path, folder: Path) -> int:
    text = page.read_text()
    for link in re.findall(r"\]\((?!https?:)([^)#]+)[^)]*\)", text):
        if not (page.parent / link).exists():
            sys.exit(f"{page.name} links to {link}, which is not there")
    shutil.copytree(ROOT / "recipes", folder / "recipes")
    blocks = re.findall(r"^```([^\n]+)\n(.*?)^```$", text, re.MULTILINE | re.DOTALL)
    for language, body in blocks:
        named = re.match(r"(?:#|;;) (\S+\.\w+)\n", body)
        name = named[1] if named else "fragment.yaml"
        if language == "yaml" or language == "text" and named:
            (folder / name).write_text(body if named else completed(body))
        if language == "yaml":
            shell(f"runner validate {name}", folder)
        elif language == "sh":
            shell(SEEDED + body, folder)
        elif language == "python" or language == "python pyspark" and "--pyspark" in sys.argv:
            subprocess.run([sys.executable, "-c", body], cwd=folder, check=True)
    return len(blocks)


def check_batch_examples(folder: Path) -> None:
    shell("runner init", folder)
    workflow = yaml.safe_load((ROOT / "docs/examples/dry-run.yml").read_text())
    commands = [step["run"] for step in workflow["jobs"]["nightly"]["steps"] if step.get("run", "")[:7] == "runner "]
    shell("\n".join(commands).replace("${{ matrix.shard }}", "2") + "\ntest -s runs/*/junit.xml", folder)
    array = {"SLURM_ARRAY_JOB_ID": "77", "SLURM_ARRAY_TASK_ID": "1", "SLURM_ARRAY_TASK_COUNT": "4"}
    shell((ROOT / "docs/examples/nightly.sbatch").read_text(), folder, **array)


def main() -> None:
    for page in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]:
        with tempfile.TemporaryDirectory() as folder:
            print(f"{page.name}: {check_page(page, Path(folder))} blocks", flush=True)
    with tempfile.TemporaryDirectory() as folder:
        check_batch_examples(Path(folder))


if __name__ == "__main__":
    main()
