from pathlib import Path

from replay.atomic import write_text


def test_a_file_that_someone_reads_is_replaced_when_they_have_done(tmp_path, monkeypatch):
    refusals, replace = [PermissionError()] * 3, Path.replace

    def as_on_windows(self, target):
        if refusals:
            raise refusals.pop()
        return replace(self, target)

    monkeypatch.setattr(Path, "replace", as_on_windows)
    write_text(tmp_path / "clip", "new")
    assert [file.read_text() for file in tmp_path.iterdir()] == ["new"]
