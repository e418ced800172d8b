import numpy as np
import pytest

from porosynth.backends.philox import philox

# The known answers that Random123 publishes for philox4x32 with 10 rounds: counter, key, result.
KNOWN = [
    ("00000000 00000000 00000000 00000000", 0, "6627e8d5 e169c58d bc57ac4c 9b00dbd8"),
    ("ffffffff ffffffff ffffffff ffffffff", 2**64 - 1, "408f276d 41c83b0e a20bc7c6 6d5451fd"),
    ("243f6a88 85a308d3 13198a2e 03707344", 0x299F31D0_A4093822, "d16cfe09 94fdcceb 5001e420 24126ea1"),
]


@pytest.mark.parametrize(("counter", "key", "result"), KNOWN)
def test_known_answers(backend, counter, key, result):
    words = backend.upload(np.array([[int(word, 16) for word in counter.split()]] * 9001, np.uint32))
    backend.launch(philox.variant(), 9001, words=words, key=key)
    assert (backend.download(words) == [int(word, 16) for word in result.split()]).all()


def test_a_launch_checks_what_c_would_not(backend):
    words = backend.zeros((4, 4), np.uint32)
    with pytest.raises(TypeError, match="contiguous array of uint32"):
        backend.launch(philox.variant(), 4, words=backend.zeros((4, 4), np.int64), key=0)
    with pytest.raises(TypeError, match="contiguous array of uint32"):
        backend.launch(philox.variant(), 2, words=words[::2], key=0)
    with pytest.raises(TypeError, match="philox takes"):
        backend.launch(philox.variant(), 4, words=words)
    with pytest.raises(OverflowError):
        backend.launch(philox.variant(), 4, words=words, key=-1)
    backend.launch(philox.variant(), 0, words=words, key=0)
    assert not backend.download(words).any()
