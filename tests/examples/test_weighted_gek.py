import runpy
import sys
from pathlib import Path

EXAMPLE = Path(__file__).resolve().parents[2] / "examples" / "papers" / "weighted_gek.py"


def test_the_models_rank_as_in_the_paper(monkeypatch):
    monkeypatch.setattr(sys, "argv", [EXAMPLE.name, "--quick", "--output", "plots"])
    found = runpy.run_path(str(EXAMPLE), run_name="__main__")
    curve, camelback = found["errors"].values()
    assert abs(curve["WGEK"] - curve["GEK"]) < 0.1 * curve["GEK"]
    assert camelback["GEK"] < camelback["WGEK"] < camelback["kriging"]
    for row in found["correlations"].values():
        assert row["kriging"] < row["WGEK"] < row["GEK, Gaussian"]
    assert len(list(Path("plots").glob("*.png"))) == 3
