import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from pulserig import NumberLines

PIECES = [b"1 2\n", b"3.5,-4\r\n", b"\n", b" ", b"7", b"nan 1\n", b"1e999 1\n", b"9" * 300]
streams = st.lists(st.sampled_from(PIECES) | st.binary(max_size=5), max_size=30).map(b"".join)


def decode(chunks):
    codec = NumberLines(["a", "b"])
    found = [codec.feed(chunk) for chunk in chunks]
    values = np.concatenate([samples.columns["b"] for samples in found]).tolist()
    return values, [line for samples in found for line in samples.text], codec.dropped_bytes


@given(streams, st.integers(1, 40))
def test_the_cuts_do_not_matter(data, size):
    whole = decode([data])
    assert decode([b"", *(data[at : at + size] for at in range(0, len(data), size))]) == whole
    assert np.isfinite(whole[0]).all()


def test_text_is_passed_on_and_counted():
    assert decode([b"Hello\r\n1, 2\r\n1_0 2\n3\t4\n"]) == ([2, 4], ["Hello", "1_0 2"], 13)


def test_a_line_of_separators_counts_as_dropped_among_many_lines_too():
    assert decode([b"1,2\n\r\n" * 20 + b",\n"]) == ([2] * 20, [","], 2)


def test_an_endless_line_is_dropped_as_it_comes():
    assert decode([b"1" * 1000] * 50) == ([], [], 50_000)
    assert decode([b"1" * 1000, b"5 6\n7 8\n"])[0] == [8]
