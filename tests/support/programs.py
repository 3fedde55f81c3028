"""Stand-ins for other programs, for tests that put them first on PATH."""

from pathlib import Path

REPOSITORY = Path(__file__).parents[2]


def fake_program(folder, name, body, interpreter="/bin/sh"):
    folder.mkdir(exist_ok=True)
    (folder / name).write_text(f"#!{interpreter}\n{body}\n")
    (folder / name).chmod(0o755)
