"""Damage of the kinds that a file suffers, for property tests."""

from hypothesis import strategies as st

_JUNK = [b"", b"\0", b"\n", b",", b";", b'"', b" ", b"-", b"#", b"e999", b"nan", b"\xff" * 4, b"0"]


@st.composite
def damaged(draw, content):
    """Cut the content short, or overwrite, insert and delete a few bytes, mostly near its start."""
    data = bytearray(content)
    for _ in range(draw(st.integers(1, 4))):
        at = draw(st.integers(0, min(len(data), 400)) | st.integers(0, len(data)))
        junk = draw(st.sampled_from(_JUNK) | st.binary(max_size=4))
        removed = draw(st.sampled_from([len(junk), len(junk), 0, 9, len(data)]))
        data[at : at + removed] = junk
    return bytes(data)
