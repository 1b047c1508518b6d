import subprocess
import sys
import tomllib
from importlib import import_module
from importlib.metadata import entry_points
from pathlib import Path

import openmdao.api as om
import pytest
from openmdao.core.component import Component
from openmdao.core.driver import Driver

import omkrig
from omkrig.studies import plugin, report

PROJECT = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text(encoding="utf-8"))["project"]
BASES = {"driver": Driver, "surrogate_model": om.SurrogateModel, "component": Component, "group": om.Group}
installed = pytest.mark.skipif(not entry_points(group="openmdao_report", name="omkrig"), reason="not installed")


@pytest.mark.parametrize("kind", BASES)
def test_every_public_class_has_its_entry_point(kind):
    modules = [omkrig, import_module("omkrig.aero"), import_module("omkrig.structures")]
    public = [getattr(module, name) for module in modules for name in module.__all__]
    classes = [each for each in public if isinstance(each, type) and issubclass(each, BASES[kind])]
    expected = {each.__name__.lower(): f"{each.__module__}:{each.__name__}" for each in classes}
    assert PROJECT["entry-points"][f"openmdao_{kind}"] == expected


@installed
def test_openmdao_lists_them_without_any_extra():
    script = """
import sys
sys.modules.update(numba=None, pyomo=None, matplotlib=None)
import openmdao.api as om
om.Problem()
assert "omkrig.studies.plugin" in sys.modules and "omkrig.core" not in sys.modules
from openmdao.utils.entry_points import list_installed
list_installed(["driver", "surrogate_model", "component", "group", "report"], includes=["omkrig"])
"""
    printed = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
    assert "failed" not in printed
    for targets in PROJECT["entry-points"].values():
        assert all(target.partition(":")[2] in printed for target in targets.values())


def run(driver, reports=("omkrig",)):
    prob = om.Problem(driver=driver, reports=reports)
    prob.model.add_subsystem("bowl", om.ExecComp("f = (x - 0.3)**2"), promotes=["*"])
    prob.model.add_design_var("x", lower=0, upper=1)
    prob.model.add_objective("f")
    prob.setup()
    assert prob.run_driver().success
    return prob, prob.get_reports_dir() / "omkrig_report.html"


def ego():
    return omkrig.EGODriver(max_evaluations=4, n_initial=4, progress=False)


@installed
def test_the_page_is_one_of_the_default_reports(monkeypatch):
    monkeypatch.delenv("OPENMDAO_REPORTS")
    assert "omkrig" in om.Problem()._reports
    assert not om.Problem(reports=False)._reports


@installed
def test_the_page_follows_the_latest_run_while_that_costs_little(monkeypatch):
    monkeypatch.setattr(plugin, "_FREE_SECONDS", 1e3)
    prob, page = run(ego())
    assert "4 runs" in page.read_text(encoding="utf-8")
    monkeypatch.setattr(report, "write_report", lambda driver, path: path.write_text(f"{len(driver.history)}"))
    prob.driver.options["max_evaluations"] = 5
    prob.run_driver()
    assert page.read_text() == "5"
    plugin._credit[prob] = -1e3
    prob.run_driver()
    assert not page.exists()


@installed
def test_other_drivers_get_no_page():
    assert not run(om.ScipyOptimizeDriver(disp=False))[1].exists()


@installed
def test_a_page_that_fails_does_not_fail_the_run(monkeypatch, caplog):
    monkeypatch.setattr(report, "write_report", lambda *arguments: 1 / 0)
    assert not run(ego())[1].exists()
    assert "report was not written: ZeroDivisionError" in caplog.text


@installed
def test_without_matplotlib_there_is_no_page_and_no_complaint(monkeypatch, caplog):
    monkeypatch.setattr(plugin, "find_spec", lambda name: None)
    assert not run(ego())[1].exists()
    assert not caplog.text
