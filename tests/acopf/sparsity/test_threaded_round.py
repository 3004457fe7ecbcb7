import acopf
from popsparse import Settings
from popsparse.certificate import checker


def test_threads_change_neither_the_program_nor_the_proved_bound(monkeypatch):
    monkeypatch.setattr(checker, "_ENTRIES_AT_ONCE", 2000)
    monkeypatch.setattr("popsparse.relaxation.links._MEMBERS_AT_ONCE", 50)
    network = acopf.read("case14_ieee")
    alone, shared = (acopf.relax(network, order=2) for _ in range(2))
    alone.build(1)
    shared.build(2)
    settings = Settings(threads=1, max_iterations=8)
    assert alone.solve(settings=settings).bound == shared.solve(settings=settings).bound
    certificate = shared.solve(settings=Settings(threads=2)).certificate()
    assert certificate.check(shared.problem).lower_bound == certificate.bound
    assert 2178.0 < certificate.bound < 2178.1  # PGLib's cost is 2178.1.
