"""Stands in for your solver: reads conditions.txt and design.txt, and writes result.txt.

Like a real one it takes a while, sometimes diverges, and in one corner never ends. Its least drag is 250 counts.
"""

import sys
import time
from pathlib import Path

mach = float(Path("conditions.txt").read_text())
sweep, twist = map(float, Path("design.txt").read_text().split())
if twist > 5:
    sys.exit("The solution diverged.")
time.sleep(1e6 if sweep < 12 else 1)
Path("result.txt").write_text(repr(250 + 0.2 * (sweep - 35 * mach) ** 2 + 3 * (twist - 1.5) ** 2))
