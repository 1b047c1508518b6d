from pathlib import Path

from omkrig.tables import read_table


def table_of(content, **options):
    """The table in a file that holds this text, as UTF-8, or these bytes."""
    path = Path("table.txt")
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_table(path, **options)
