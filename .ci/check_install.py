"""Install qsirs as users do, outside the checkout, and run it. Needs a package index."""

import json
import os
import subprocess
import sys
import tempfile
import venv
import zipfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
PACKAGES = ("optimizer", "drivers", "simulators", "controller")
ENVIRONMENT = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}

USERS_TEST = """
import qsirs

def test_the_fixture_serves_a_site(qsirs_rig):
    rig = qsirs_rig(shape=(4, 4))
    with qsirs.connect(rig.site.path) as surface:
        surface.home()
        surface.set_phases([[90] * 4] * 4)
    assert abs(rig.phases_deg() - 90).max() < 1
"""


def run(*command: str | Path, cwd: Path, status: int = 0) -> str:
    print("$", *command, flush=True)
    done = subprocess.run(
        command, cwd=cwd, env=ENVIRONMENT, capture_output=True, encoding="utf-8", check=False
    )
    output = done.stdout + done.stderr
    require(done.returncode == status, f"exit {done.returncode}, not {status}:\n{output}")
    require("Traceback" not in output, output)
    return output


def require(condition: object, complaint: str) -> None:
    if not condition:
        sys.exit(f"FAILED: {complaint}")


def build_wheel(folder: Path) -> Path:
    """By way of the source archive, which is thereby checked as well."""
    run(sys.executable, "-m", "build", "--outdir", folder, ROOT, cwd=folder)
    (wheel,) = folder.glob("*.whl")
    with zipfile.ZipFile(wheel) as archive:
        shipped = {name for name in archive.namelist() if ".dist-info/" not in name}
    tracked = set(run("git", "ls-files", *PACKAGES, cwd=ROOT).splitlines())
    require(tracked <= shipped, f"the wheel lacks {sorted(tracked - shipped)}")
    require(
        {name.split("/")[0] for name in shipped} == {*PACKAGES, "qsirs"}, "the wheel has strays"
    )
    return wheel


def install(folder: Path, *requirements: str | Path) -> Path:
    """Install into an environment, clean at first, and return its folder of programs."""
    if not folder.exists():
        venv.create(folder, with_pip=True)
    pip = (folder / "bin" / "python", "-m", "pip")
    run(*pip, "install", "-q", "-c", ROOT / "constraints.txt", *requirements, cwd=folder)
    run(*pip, "check", cwd=folder)
    return folder / "bin"


def check_demo(programs: Path, folder: Path, *options: str) -> None:
    run(programs / "qsirs", "demo", "--out", "out", *options, cwd=folder)
    result = json.loads((folder / "out" / "run.json").read_text(encoding="utf-8"))
    require(abs(result["measured_db"] - result["predicted_db"]) < 0.5, f"the demo gave {result}")


def crowded(folder: Path) -> Path:
    """A user's folder, whose own modules have the names of our packages."""
    folder.mkdir()
    for name in PACKAGES:
        text = f"raise SystemExit('qsirs imported the local {name}.py')\n"
        (folder / f"{name}.py").write_text(text, encoding="utf-8")
    return folder


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        wheel = build_wheel(scratch)
        programs = install(scratch / "from-wheel", wheel)
        version = run(programs / "qsirs", "--version", cwd=scratch).split()[-1]
        require(wheel.name.startswith(f"qsirs-{version}-"), f"--version says {version}")
        check_demo(programs, scratch)
        check_demo(programs, crowded(scratch / "wheel-user"))
        run(programs / "python", "-c", "import qsirs; qsirs.simulate", cwd=scratch / "wheel-user")
        refusal = run(programs / "qsirs", "demo", "--link", "mqtt", cwd=scratch, status=1)
        require("[sim]" in refusal, f"the missing extra is not named: {refusal}")
        install(scratch / "from-wheel", f"{wheel}[sim]")
        check_demo(programs, scratch, "--link", "mqtt")

        programs = install(scratch / "from-git", f"git+{ROOT.as_uri()}", "pytest")
        check_demo(programs, crowded(scratch / "git-user"))
        (scratch / "test_rig.py").write_text(USERS_TEST, encoding="utf-8")
        run(programs / "pytest", "-q", "test_rig.py", cwd=scratch)
    print("Both installations work.")


if __name__ == "__main__":
    main()
