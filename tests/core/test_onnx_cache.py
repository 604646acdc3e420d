import random

from sscdiar.core.onnx_cache import cached_graph


def test_a_damaged_or_swapped_graph_is_built_again(tmp_path):
    built = []

    def graph_of(source):
        return cached_graph(source, "1", lambda: tmp_path, lambda data: built.append(data) or data * 100)

    assert graph_of(b"one") == graph_of(b"one") == b"one" * 100 and len(built) == 1
    (path,) = (tmp_path / "rewritten").iterdir()
    whole = path.read_bytes()
    graph_of(b"two")
    (other,) = set(path.parent.iterdir()) - {path}
    places = random.Random(0).sample(range(len(whole)), 10)
    changed = [whole[:at] + bytes([whole[at] ^ 1]) + whole[at + 1 :] for at in places]
    for damaged in [b"", whole[:-1], other.read_bytes(), *changed]:
        path.write_bytes(damaged)
        assert graph_of(b"one") == b"one" * 100
        assert path.read_bytes() == whole
