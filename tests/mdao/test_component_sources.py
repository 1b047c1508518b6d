import warnings
from pathlib import Path

import numpy as np
import openmdao.api as om
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from openmdao.utils.units import unit_conversion, valid_units

from omkrig import KrigingComp, read_table
from omkrig.mdao.component.units import openmdao_units
from omkrig.tables import write_table

ALPHA, HEIGHT = np.random.default_rng(2).random((2, 12)) * [[8], [3e4]]
RATIO = np.sin(ALPHA / 3) + HEIGHT / 3e4


def run(comp, **values):
    prob = om.Problem()
    prob.model.add_subsystem("comp", comp, promotes=["*"])
    prob.setup()
    for name, (value, units) in values.items():
        prob.set_val(name, value, units=units)
    prob.run_model()
    return prob


@pytest.fixture
def table():
    columns = {
        "Case": [f"run {k}" for k in range(12)],
        "Angle of attack (°)": ALPHA,
        "ALTITUDE [ft]": HEIGHT,
        "L/D (-)": RATIO,
        "by alpha (1/rad)": np.cos(ALPHA / 3) / 3 * 180 / np.pi,
        "by height": np.full(12, 1 / 3e4),
        "scatter": np.full(12, 0.01),
        "Fuel (buckets)": 2 * RATIO,
    }
    write_table("t.csv", columns)
    return "t.csv"


def test_headers_become_variables_with_units(table):
    comp = KrigingComp.from_table(table, ["Angle of attack", "altitude"], ["L/D"], std=True, vec_size=2)
    prob = run(comp, Angle_of_attack=(np.radians(ALPHA[:2]), "rad"), altitude=(0.3048 * HEIGHT[:2], "m"))
    assert_allclose(prob["L_D"], RATIO[:2], rtol=1e-5)
    assert prob["L_D_std"].max() < 1e-3


@pytest.mark.parametrize("named", [["by alpha", "by height"], {"h": "by height", "Angle of attack": "by alpha"}])
def test_gradient_columns_are_converted_to_the_variables_units(table, named):
    inputs = {"alpha": "Angle of attack", "h": "altitude"}
    model = KrigingComp.from_table(table, inputs, "L/D", gradients={"L/D": named}).get_surrogate("L_D")
    assert model.uses_gradients
    assert_allclose(model.mean_gradient([[3.0, 1e4]]), [[np.cos(1) / 3, 1 / 3e4]], rtol=1e-2)


def test_plain_lists_name_the_gradient_and_noise_columns_of_each_output_in_turn(table):
    inputs, slopes = ["Angle of attack", "altitude"], ["by alpha", "by height"]
    listed, mapped = (KrigingComp.from_table(table, inputs, "L/D", gradients=g) for g in (slopes, {"L/D": slopes}))
    assert_allclose(listed.options["gradients_L_D"], mapped.options["gradients_L_D"])
    comp = KrigingComp.from_table(table, inputs, "L/D", noise_variance="scatter")
    assert_allclose(comp.options["noise_variance_L_D"], 0.01)
    with pytest.raises(ValueError, match="gradients names 1 columns, but each of the 1 outputs needs 2"):
        KrigingComp.from_table(table, inputs, "L/D", gradients=slopes[:1])


def test_a_row_whose_adjoint_failed_still_gives_its_value_but_not_in_silence():
    Path("t.csv").write_text("x,y,slope,typo\n0,0,0,0\n1,1,,2\n2,4,NaN,4o\n3,9,6,6\n")
    with pytest.warns(UserWarning, match="missing in 2 of the 4 rows, first in line 3, column 'slope'"):
        comp = KrigingComp.from_table("t.csv", "x", "y", gradients="slope")
    assert_allclose(comp.options["gradients_y"].ravel(), [0, np.nan, np.nan, 6])
    assert_allclose(comp.get_surrogate("y").mean([1, 2]), [1, 4], atol=1e-3)
    with pytest.raises(ValueError, match=r"line 4.*'typo'"):
        KrigingComp.from_table("t.csv", "x", "y", gradients="typo")


def test_noise_columns_array_variables_and_tables_in_memory(table):
    comp = KrigingComp.from_table(read_table(table), "altitude", "L/D", noise_variance={"L_D": "scatter"})
    assert comp.get_surrogate("L_D").uses_noise
    comp = KrigingComp.from_table({"a": ALPHA, "h": HEIGHT, "f": RATIO}, {"x": ["a", "h"]}, ["f"])
    assert_allclose(run(comp, x=([ALPHA[3], HEIGHT[3]], None))["f"], RATIO[3], rtol=1e-5)


def test_an_unknown_unit_is_warned_of_and_can_be_stated(table):
    with pytest.warns(UserWarning, match="'buckets' is not a unit.*units="):
        assert KrigingComp.from_table(table, "altitude", "Fuel").get_surrogate("Fuel").output_units == (None,)
    with warnings.catch_warnings(action="error", category=UserWarning):
        comp = KrigingComp.from_table(table, "altitude", "Fuel", units={"Fuel": "galUS"})
    assert comp.get_surrogate("Fuel").output_units == ("galUS",)


def test_reading_options_are_passed_on_and_gaps_are_refused():
    Path("t.csv").write_text("x;y;z\n1,500;1;1\n2,500;2;\n3,500;4;2\n")
    assert_allclose(KrigingComp.from_table("t.csv", "x", "y", decimal=".").options["train_x"], [1500, 2500, 3500])
    with pytest.raises(ValueError, match=r"line 3.*'z'.*missing"):
        KrigingComp.from_table("t.csv", "y", "z")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"outputs": ["altitude"]}, "not all different"),
        ({"outputs": ["lift"]}, "no column 'lift'"),
        ({"outputs": ["L/D"], "gradients": {"cd": ["by height"]}}, "gradients names 'cd'"),
        ({"outputs": ["L/D"], "gradients": {"L/D": ["by alpha", "by height"]}}, "each of the 1 inputs"),
        ({"outputs": ["L/D"], "gradients": {"L/D": ["by alpha"]}}, "Cannot convert the column 'by alpha'"),
    ],
)
def test_bad_column_choices_are_named(table, arguments, message):
    with pytest.raises(ValueError, match=message):
        KrigingComp.from_table(table, ["altitude"], **arguments)


def test_the_wing_polar(shared_data):
    comp = KrigingComp.from_table(shared_data / "tables" / "crm_wing_rans.csv", ["alpha_deg", "mach"], ["cl", "cd"])
    assert_allclose(run(comp, alpha_deg=(3.5, None), mach=(0.45, None))["cl"], 0.490447, rtol=1e-4)


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        ("kt", "knot"),
        ("mph", "mi/h"),
        ("°C", "degC"),
        ("deg F", "degF"),
        ("m²", "m**2"),
        ("kg/m^3", "kg/m**3"),
        ("kg/m3", "kg/m**3"),
        ("m s-1", "m/s"),
        ("m·s⁻²", "m/s**2"),
        ("Nm", "N*m"),
        ("ft-lbf", "ft*lbf"),
        ("kg/(N s)", "kg/N/s"),
        ("lbm/hr/lbf", "lbm/h/lbf"),
        ("1/deg", "1/deg"),
        ("per deg", "1/deg"),
        ("%", "percent"),
        ("in", "inch"),
        ("µm", "um"),
        ("MN", "MN"),
        ("RPM", "rpm"),
    ],
)
def test_units_as_people_write_them(written, meant):
    assert unit_conversion(openmdao_units(written), meant) == pytest.approx((1, 0))


@pytest.mark.parametrize("written", ["C", "kg/N s", "buckets", "9**9**9**9", "m**99999999", "m.__class__", "(m"])
def test_ambiguous_units_and_python_expressions_are_refused(written):
    with pytest.raises(ValueError, match="not a unit"):
        openmdao_units(written)


@given(st.text("mskgNft*/^()-12 .°%", max_size=12))
def test_any_text_is_a_valid_unit_or_refused(text):
    try:
        units = openmdao_units(text)
    except ValueError:
        return
    assert units is None or valid_units(units)


class Plate(om.ExplicitComponent):
    def setup(self):
        self.add_input("x", np.ones(2), units="m")
        self.add_output("area", units="m**2")
        self.add_output("width", units="m")
        self.declare_partials("*", "*", method="fd")

    def compute(self, inputs, outputs):
        width, length = inputs["x"]
        outputs["width"] = 2 * width
        if width == 5:
            raise om.AnalysisError("buckled")
        outputs["area"] = np.nan if width == 6 else width * length


def record(points, path="./cases.sql", units="m"):
    prob = om.Problem()
    prob.model.add_subsystem("plate", Plate(), promotes_inputs=["x"])
    prob.model.set_input_defaults("x", np.ones(2), units=units)
    prob.model.add_design_var("x", units="m", scaler=10)
    prob.model.add_objective("plate.area", units="cm**2", ref=3, alias="size")
    prob.model.add_constraint("plate.width", upper=1)
    prob.driver = om.DOEDriver([[("x", np.array(point, dtype=float))] for point in points])
    prob.driver.add_recorder(om.SqliteRecorder(path))
    prob.setup()
    prob.run_driver()
    prob.cleanup()
    return path


GRID = [(a, b) for a in (1.1, 2.3, 3.7) for b in (1.3, 2.1, 2.9)]


def test_cases_give_unscaled_variables_with_their_shapes_and_units():
    paths = [record(GRID[:6], "./a.sql", "cm"), record(GRID[6:], "./b.sql", "ft")]
    with warnings.catch_warnings(action="error", category=UserWarning):  # that the width repeats is no sign of failure
        comp = KrigingComp.from_cases(paths)
    assert_allclose(comp.options["train_x"], 100 * np.array(GRID))
    prob = run(comp, x=([3.7, 2.1], "m"))
    assert_allclose(prob.get_val("size", units="m**2"), 3.7 * 2.1, rtol=1e-4)
    assert_allclose(prob["plate_width"], 7.4, rtol=1e-4)


@pytest.mark.parametrize("points", [[(5, 1), *GRID], [*GRID[:4], (5, 1), (5, 2), *GRID[4:]], [*GRID, (6, 1), (5, 1)]])
def test_failed_cases_are_left_out_with_a_warning(points):
    with pytest.warns(UserWarning, match="Left out"):
        comp = KrigingComp.from_cases(record(points), ["x"], {"area": "plate.area", "width": "plate.width"})
    assert_allclose(comp.options["train_x"], GRID)
    assert_allclose(comp.options["train_area"].ravel(), np.prod(GRID, axis=1))


def test_sound_cases_that_repeat_can_be_kept():
    comp = KrigingComp.from_cases(record([(2, 3), (3, 2), (4, 4)]), keep_repeats=True)
    assert len(comp.options["train_x"]) == 3


def test_what_the_cases_lack_is_named():
    path = record(GRID[:3])
    with pytest.raises(ValueError, match=r"do not hold 'mass'.*plate\.area"):
        KrigingComp.from_cases(path, outputs=["mass"])
    with pytest.raises(ValueError, match=r"no cases from 'root'.*driver"):
        KrigingComp.from_cases(path, source="root")
    with pytest.raises(FileNotFoundError, match="get_outputs_dir"):
        KrigingComp.from_cases("nowhere.sql")
