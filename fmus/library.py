"""Where the PostCapture Modelica library is."""

from pathlib import Path


def library_path() -> Path:
    """Return the folder that holds the library's package.mo, in a wheel or in a checkout."""
    package = Path(__file__).resolve().parent
    installed = package / "modelica" / "PostCapture"
    return installed if installed.is_dir() else package.parent / "modelica" / "PostCapture"
