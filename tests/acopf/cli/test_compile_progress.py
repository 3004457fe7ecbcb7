from acopf.cli.progress import show_progress
from popsparse.runtime.kernels import strict_kernel


def test_compiling_is_announced_and_running_is_not(capsys, monkeypatch):
    monkeypatch.setattr("popsparse.runtime.kernel_cache.keep_on_disk", lambda kernel: None)
    double = strict_kernel(lambda x: 2 * x)
    with show_progress():
        assert double(3) == 6
    assert "compiling the solver" in capsys.readouterr().err
    with show_progress():
        assert double(4) == 8
    assert capsys.readouterr().err == ""
