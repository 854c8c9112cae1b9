"""Third-party plugins that a process finds through PYTHONPATH."""

from pathlib import Path


def install_plugin(folder, name, source):
    """Gives the environment in which it counts as installed."""
    site = folder / "site"
    (info := site / f"{name}-1.dist-info").mkdir(parents=True)
    (site / f"{name}.py").write_text(source)
    (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {name}\nVersion: 1\n")
    (info / "entry_points.txt").write_text(f"[emoedge]\n{name} = {name}\n")
    return {"PYTHONPATH": str(site)}


def install_unruly(folder):
    """The plugins of unruly.py. A file under `folder / "faults"` makes one misbehave."""
    (faults := folder / "faults").mkdir()
    source = Path(__file__).with_name("unruly.py").read_text()
    return install_plugin(folder, "unruly", source) | {"UNRULY_FAULTS": str(faults)}


def set_fault(folder, name, fault):
    """`fault` is one of those in unruly.py, or None to end it."""
    path = folder / "faults" / name
    if fault:
        path.with_suffix(".new").write_text(fault)
        path.with_suffix(".new").replace(path)
    else:
        path.unlink(missing_ok=True)
