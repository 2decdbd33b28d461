import random
import zipfile

import pytest

from fmus import archive
from fmus.archive import ArchiveError, unpack
from fmus.description import FmuError, read_fmu
from postcapture.errors import PostcaptureError
from tests.fmus.foreign import spring


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("POSTCAPTURE_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"


@pytest.fixture
def pack(tmp_path):
    def write(files, method=zipfile.ZIP_DEFLATED):
        with zipfile.ZipFile(tmp_path / "model.fmu", "w", method) as file:
            for name, content in ({"modelDescription.xml": "<a/>"} | files).items():
                file.writestr(name, content)
        return tmp_path / "model.fmu"

    return write


def test_unpacks_once_for_each_content(pack):
    path = pack({"resources\\data.txt": "one"})
    first = unpack(path)
    assert unpack(path) == first
    assert (first / "resources" / "data.txt").read_text() == "one"
    assert (unpack(pack({"resources/data.txt": "two"})) / "resources/data.txt").read_text() == "two"


@pytest.mark.parametrize(
    "name", ["../out", "a/../../out", "..\\out", "C:\\out", "a/C:out", "{}/out"]
)
def test_refuses_an_entry_that_escapes(pack, cache, tmp_path, name):
    with pytest.raises(ArchiveError, match="escapes"):
        unpack(pack({name.format(tmp_path): "x"}))
    assert not cache.exists()


def test_a_symbolic_link_becomes_a_plain_file(pack):
    link = zipfile.ZipInfo("resources/link")
    link.external_attr = 0o120777 << 16
    assert (unpack(pack({link: "../.."})) / "resources" / "link").read_text() == "../.."


@pytest.mark.parametrize(
    ("limit", "value"),
    [("MAX_UNPACKED_BYTES", 1 << 20), ("MAX_ENTRIES", 1), ("MAX_DESCRIPTION_BYTES", 3)],
)
def test_refuses_past_a_limit_before_writing(pack, cache, monkeypatch, limit, value):
    monkeypatch.setattr(archive, limit, value)
    with pytest.raises(ArchiveError, match="limit"):
        unpack(pack({"zeros": bytes(2 << 20)}))
    assert not cache.exists()


def test_refuses_what_is_no_fmu(pack, tmp_path):
    (tmp_path / "text.fmu").write_text("hello")
    zipfile.ZipFile(tmp_path / "empty.fmu", "w").close()
    for path, message in [
        (tmp_path / "absent.fmu", "no such file"),
        (tmp_path, "folder"),
        (tmp_path / "text.fmu", "corrupt"),
        (tmp_path / "empty.fmu", "no modelDescription.xml"),
        (pack({"a": "", "a/b": ""}), "both a file and a folder"),
    ]:
        with pytest.raises(ArchiveError, match=message):
            unpack(path)
    with pytest.raises(ArchiveError, match="deflate"):
        unpack(pack({}, zipfile.ZIP_BZIP2))
    with pytest.raises(FmuError, match="not valid"):
        read_fmu(pack({}))


def test_damaged_bytes_give_a_clear_error_or_the_right_content(pack, tmp_path):
    with zipfile.ZipFile(spring()) as original:
        good = pack({"modelDescription.xml": original.read("modelDescription.xml")}).read_bytes()
    generator, refusals = random.Random(1), 0
    for _ in range(300):
        data = bytearray(good)
        data[generator.randrange(len(data))] ^= generator.randrange(1, 256)
        (tmp_path / "damaged.fmu").write_bytes(data)
        try:
            assert read_fmu(tmp_path / "damaged.fmu").outputs == ("y", "x")
        except PostcaptureError as error:
            assert "damaged.fmu" in str(error)
            refusals += 1
    assert refusals > 200
