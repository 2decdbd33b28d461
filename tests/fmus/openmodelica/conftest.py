import os

import pytest

from fmus.openmodelica.compiler import find_omc
from postcapture.errors import PostcaptureError


@pytest.fixture
def omc(monkeypatch):
    """The real compiler. With a library path of our own, it never asks the network for one."""
    if "OPENMODELICALIBRARY" not in os.environ:
        monkeypatch.setenv("OPENMODELICALIBRARY", os.devnull)
    try:
        return find_omc()
    except PostcaptureError:
        pytest.skip("needs OpenModelica: put omc on the PATH, or set OPENMODELICAHOME")
