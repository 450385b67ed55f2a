import pytest

from streamd import Settings
from streamd.methods.kernels import kernel
from streamd.shards import first_compilation
from streamd.shards.child_process import ProcessLink


@pytest.mark.parametrize("child_dies", [False, True])
def test_one_child_fills_the_cache_and_ends_and_its_loss_does_no_harm(tmp_path, monkeypatch, child_dies):
    links, answers = [], []

    class WatchedLink(ProcessLink):
        def __init__(self):
            super().__init__()
            links.append(self)
            if child_dies:
                self.process.kill()

        def receive(self, timeout):
            answers.append(super().receive(timeout))
            return answers[-1]

    monkeypatch.setattr(first_compilation, "ProcessLink", WatchedLink)
    (source := tmp_path / "uncached.py").write_text("def double(x):\n    return 2 * x\n")
    exec(compile(source.read_text(), source, "exec"), names := {"__name__": __name__})
    with first_compilation.compiling_in_a_child(Settings(bundled=False)):
        assert not links
        double = kernel(names["double"])
        assert (double(2), double(2.5)) == (4, 5.0)
    assert len(links) == 1 and links[0].process.poll() is not None
    assert len(answers) == (0 if child_dies else 2)
