"""One use of each base dependency. `tests/floors.sh` runs these with the oldest versions that fairgym allows."""

import openpyxl
import pytest

ROWS = [["Ann", "Bo"], [3, 1], [2, 2], [0, 5]]


@pytest.fixture
def workbook(tmp_path):
    book = openpyxl.Workbook()
    for row in ROWS:
        book.active.append(row)
    book.save(tmp_path / "gifts.xlsx")
    return tmp_path / "gifts.xlsx"


# Old releases of these libraries warn of each other.
@pytest.mark.filterwarnings("ignore::DeprecationWarning")
class TestCommands:
    def test_a_report_on_a_workbook(self, cli, workbook, tmp_path):
        run = cli("compare --policies potential,ppo --data", workbook, "--report", tmp_path / "report.html")
        assert run.status == 0 and "potential" in run.out and (tmp_path / "report.html").stat().st_size > 10_000

    def test_a_search_of_a_stochastic_policy(self, cli):
        (row,) = cli("compare --json --policies random --adversaries best-response --horizon 8 --effort 0.01").json
        assert row["peak_deficit"] > 1 > row["peak_deficit_ci"] > 0

    def test_an_allocation_that_keeps_its_state(self, cli, workbook, tmp_path):
        runs = [cli("allocate --data", workbook, "--state", tmp_path / "standing.json") for _ in range(2)]
        assert runs[0].out.split() == ["round,decision", "1,Ann", "2,Bo", "3,Bo"] and "After 6 rounds" in runs[1].err

    def test_the_help(self, cli):
        assert "--horizon" in cli("compare --help").out
