"""The OpenMDAO driver, and how it reads and runs a Problem."""

from omkrig.mdao.driver.driver import EGODriver

__all__ = ["EGODriver"]
