import pytest

from sdpdispatch.papers.running import reproduce


@pytest.mark.slow
def test_the_papers_statements_hold():
    study = reproduce("ishot")
    assert study.reproduced
    assert all(abs(row["excess"]) < 1e-3 for row in study.tables["table-5-solutions"].records())
