from rtthink.report.files import write_csv


def test_text_in_a_csv_is_never_a_formula(tmp_path):
    write_csv(tmp_path / "sheet.csv", [{"agent": "=1+1", "mean": -2.5, "returns": [1]}])
    assert (tmp_path / "sheet.csv").read_text().split() == ["agent,mean", "'=1+1,-2.5"]
