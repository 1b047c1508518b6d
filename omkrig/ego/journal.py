"""A second home of `omkrig.read_journal`, from which released programs import it."""

from omkrig.ego.record.journal import read_journal

__all__ = ["read_journal"]
