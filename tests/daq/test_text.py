import pytest

from ratchetlab.daq import RecordingError
from ratchetlab.daq.text import read_text

TEXT = 'C1 = "1µ"\nnote = "25 °C"\n' * 9


@pytest.mark.usefixtures("small_chunks")
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_every_way_of_saving_gives_the_same_text(write, encoding, line_end):
    assert read_text(write(TEXT.replace("\n", line_end), encoding), limit_bytes=9999) == TEXT


def test_the_encoding_can_be_given(write):
    assert read_text(write("время", "cp1251"), limit_bytes=99, encoding="cp1251") == "время"


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (b"a" * 100, {}, "over the limit of 99"),
        (b"a", {"encoding": "klingon"}, "Unknown encoding"),
        (b"a", {"encoding": "base64"}, "Unknown encoding"),
        (b"a\nb\n\xb5", {"encoding": "utf-8"}, "line 3: not valid utf-8"),
        ("a\nb".encode("utf-16")[:-1], {}, "line 2: .*cut off"),
        (b"a = 1\nb = 2\n\0\0\0\0", {}, "line 3: zero bytes"),
    ],
)
def test_bad_text_is_refused(write, content, options, message):
    with pytest.raises(RecordingError, match=message):
        read_text(write(content), limit_bytes=99, **options)


def test_a_missing_file_and_a_folder_are_named(tmp_path):
    with pytest.raises(RecordingError, match=r"Cannot read .*absent"):
        read_text(tmp_path / "absent", limit_bytes=9)
    with pytest.raises(RecordingError, match="is a folder"):
        read_text(tmp_path, limit_bytes=9)
