"""Builds the guest's disks from packages. What is slow to make is kept in a cache folder."""

import hashlib
import os
import shutil
import subprocess
import sys
import tomllib
import zipfile
from pathlib import Path

from tests.support.needs import ROOT, program
from tests.support.released import RELEASED

HERE = Path(__file__).parent
CACHE = Path(os.environ.get("EMOEDGE_VM_CACHE") or Path.home() / ".cache/emoedge-vm")
SOURCES = "emoedge plugins tools models systemd pyproject.toml README.md LICENSE"
GLIBC = 41  # 2.41, of Debian 13


def output(*command, **options):
    return subprocess.check_output([str(word) for word in command], **options)


def cached(kind, recipe, make):
    """A folder that `make` has filled. One for an earlier recipe is removed."""
    folder = CACHE / f"{kind}-{hashlib.sha256(recipe.encode()).hexdigest()[:12]}"
    if not (folder / "complete").exists():
        for stale in CACHE.glob(f"{kind}-*"):
            shutil.rmtree(stale)
        folder.mkdir(parents=True)
        make(folder)
        (folder / "complete").touch()
    return folder


def system():
    """A folder with `root`, `vmlinuz` and `initrd.img`."""
    script = HERE / "root.sh"
    return cached("system", script.read_text(), lambda folder: _apart(script, folder, _mirror()))


def make_root_disk(path):
    root = system() / "root"
    output("bash", HERE / "settings.sh", root)
    _make_disk(root, path, "-E", "lazy_itable_init=0,lazy_journal_init=0")


def make_share_disk(path):
    """Wheels, their bytecode, today's code and the released code."""
    share = path.with_suffix("")
    shutil.copytree(_packages(), share, copy_function=shutil.copy)
    shutil.copytree(HERE / "inside", share / "inside")
    shutil.copytree(ROOT / "tests/promises/v1/state", share / "stored")
    listed = output("git", "ls-files", "-zco", "--exclude-standard", *SOURCES.split(), cwd=ROOT)
    archives = {
        "today": output("tar", "-c", "--null", "-T-", input=listed, cwd=ROOT),
        "released": output("git", "archive", RELEASED, *SOURCES.split(), cwd=ROOT),
    }
    for name, archive in archives.items():
        (share / name).mkdir()
        output("tar", "-x", "-C", share / name, input=archive)
    with zipfile.ZipFile(modules := path.with_suffix(".zip"), "w") as packed:
        for module in share.rglob("*.py"):
            packed.write(module)
    _compile(share, modules)
    _make_disk(share, path, "-O", "^has_journal")
    shutil.rmtree(share)


def copy_disk(source, target):
    output("cp", "--sparse=always", source, target)
    return target


def _make_disk(folder, path, *options):
    output(program("mke2fs"), "-q", "-t", "ext4", *options, "-d", folder, path, "4G")


def _mirror():
    query = "indextargets", "--format", "$(REPO_URI)", "Label: Debian"
    mirrors = output(program("apt-get"), *query, text=True).split()
    assert mirrors, "apt knows no mirror of Debian; run 'apt-get update'"
    return mirrors[0]


def _apart(script, *arguments):
    """Runs it in a user namespace with all ids, where it may have a binfmt_misc of its own."""
    for name in ("mmdebstrap", "dpkg-scanpackages", "depmod", "cpio"):
        program(name)
    rest = 'echo; read _; exec unshare --mount --pid --fork --kill-child --mount-proc "$@" >&2'
    command = ["unshare", "--user", "sh", "-c", rest, "sh", "bash", script, *arguments]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as child:
        child.stdout.readline()
        for ids in ("uid_map", "gid_map"):
            Path(f"/proc/{child.pid}/{ids}").write_text("0 0 65536")
        child.communicate(b"\n")
    assert child.returncode == 0, f"{script} failed"


def _packages():
    wanted = {"hatchling", "pylsl"}
    released = output("git", "show", f"{RELEASED}:pyproject.toml", cwd=ROOT, text=True)
    for text in (released, (ROOT / "pyproject.toml").read_text()):
        project = tomllib.loads(text)["project"]
        wanted.update(project["dependencies"], project["optional-dependencies"].get("onnx", ()))

    def make(folder):
        tags = ["manylinux2014", *(f"manylinux_2_{minor}" for minor in range(17, GLIBC + 1))]
        download = [sys.executable, "-m", "pip", "download", "--quiet", "--only-binary", ":all:"]
        download += ["--python-version", "3.13", "--dest", folder / "wheels"]
        download += [f"--platform={tag}_aarch64" for tag in tags]
        output(*download, *wanted)
        output(*download, "--no-deps", "mne-lsl")
        (folder / "bytecode").mkdir()
        pip = (system() / "root/usr/share/python-wheels").glob("*.whl")
        _compile(folder, *folder.glob("wheels/*.whl"), *pip)

    return cached("packages", repr((sorted(wanted), bool(_guests_python()))), make)


def _guests_python():
    found = shutil.which("python3.13")
    works = found and subprocess.run([found, "-V"], capture_output=True).returncode == 0
    return found if works else None


def _compile(folder, *wheels):
    """Without the guest's version of Python on the host, the guest compiles for itself."""
    if python := _guests_python():
        output(python, HERE / "bytecode.py", folder / "bytecode", *wheels)
