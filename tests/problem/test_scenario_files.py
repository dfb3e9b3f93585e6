"""Scenario files as people save them, and the messages for those that cannot be used."""

import codecs
from contextlib import suppress

import pytest
from cases import EXAMPLES
from hypothesis import given, settings
from hypothesis import strategies as st

import pddp_toolkit as pddp

HALO = (EXAMPLES / "halo_30k.toml").read_text()
MARS = (EXAMPLES / "earth_mars.toml").read_text()


@pytest.fixture(scope="module")
def load(tmp_path_factory):
    path = tmp_path_factory.mktemp("scenario") / "case.toml"

    def load(content):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return pddp.load(path)

    return load


SAME_AS_CLEAN = {
    "utf-8 mark": codecs.BOM_UTF8 + HALO.encode(),
    "utf-16": HALO.encode("utf-16"),
    "utf-32": HALO.encode("utf-32"),
    "code page in a comment": ("# Départ à 5°\n" + HALO).encode("cp1252"),
    "another code page in a comment": ("# 出発、月へ\n" + HALO).encode("shift_jis"),
    "code page dash": HALO.replace("-0.1", "–0.1").encode("cp1252"),
    "crlf": HALO.replace("\n", "\r\n"),
    "cr": HALO.replace("\n", "\r"),
    "letter case": HALO.replace("thrust_n", "Thrust_N")
    .replace("[dynamics]", "[Dynamics]")
    .replace("cr3bp", "CR3BP")
    .replace("min_radius", "Min-Radius"),
    "quoted numbers": HALO.replace("2000", '"2000"').replace(
        "-0.207683265137", '"−0.207683265137"'
    ),
    "unicode minus": HALO.replace("-0.", "−0."),
    "no-break space": HALO.replace(" = ", "\u00a0=\u00a0"),
    "curly quotes": HALO.replace('"moon"', "“moon”"),
    "bare points": HALO.replace("0.012150586", ".012150586").replace("2000", "2000."),
    "fortran exponent": HALO.replace("1950", "1.95D+03"),
    "code fence": f"```toml\n{HALO}```\n",
    "single brackets": HALO.replace("[[constraints]]", "[constraints]"),
}


@pytest.mark.parametrize("form", SAME_AS_CLEAN)
def test_a_file_saved_another_way_gives_the_same_transfer(load, form):
    assert load(SAME_AS_CLEAN[form]).to_dict() == load(HALO).to_dict()


def test_text_in_quotes_is_never_mended(load):
    assert load(HALO.replace("halo_30k", "L2–L1 #5. True")).name == "L2–L1 #5. True"


def test_a_scenario_without_a_name_takes_that_of_its_file(load):
    assert load(HALO.replace('name = "halo_30k"', "")).name == "case"


@pytest.mark.parametrize(
    "epoch", ["2027-01-01", "2027-01-01T01:00:00+01:00", '"2027 JAN 01 00:00:00"']
)
def test_epochs_are_stored_in_one_spelling(load, epoch):
    assert load(f"{MARS}epoch = {epoch}").epoch == "2027-01-01T00:00:00"


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("mass_kg = 2000", "", "spacecraft.mass_kg is missing"),
        ("thrust_n", "thrst_n", "spacecraft.thrst_n; did you mean thrust_n"),
        ("duration_days", "duration_hours", "did you mean duration_days"),
        ("[transfer]", "[transfer]\nisp_s = 1", r"transfer.isp_s; move it to \[spacecraft\]"),
        ("[transfer]", "[transfers]", "did you mean transfer"),
        ("1950", "1950\nISP_s = 3000", "isp_s is given twice"),
        ("1950", "1950\nisp_s = 3000", "line 14.*each key and table once"),
        ("1950", "nan", "spacecraft.isp_s must be a finite number"),
        ("1950", "true", "spacecraft.isp_s must be a number"),
        ("1950", '"1,950"', "isp_s.*no thousands separator"),
        ("1950", "1,950", "line 13.*no thousands separator"),
        ("1950", '"1950 s"', "the number alone, in s"),
        ("1950", "9" * 5000, "too long"),
        ("1950", "[" * 5000, "nest too deeply"),
        ("1.5", "-1.5", "spacecraft.thrust_n must be above 0"),
        ("= 30000", "= 0", r"constraints\[0\].radius_km must be above 0"),
        ("12.7", "1e9", "transfer.duration_days must be.*at most 100000"),
        ("12.7", "12.7\nrevolutions = 1.5", "revolutions must be a whole number"),
        ("12.7", '12.7\nepoch = "soon"', "transfer.epoch: cannot read"),
        ("12.7", "12.7\n[solver]\nstages = 1e9", "solver.stages must be.*at most 20000"),
        ("12.7", '12.7\n[solver]\nmethod = "publish"', "did you mean published"),
        ('"cr3bp"', '"crtbp"', "dynamics.model: .*did you mean cr3bp"),
        ('"cr3bp"', "cr3bp", "line 5.*straight quotes"),
        ('model = "cr3bp"', "", "dynamics.model is missing"),
        ("1.160797311, ", "", "transfer.departure must be six numbers.*not 5"),
        ("1.160797311", "447710.8", "transfer.departure.*divide km by 385692.5"),
        ("0.263500938962", "269.5", "transfer.arrival.*escape speed"),
        ("377084.1527", "4.364", "too large for earth-moon"),
    ],
    ids=lambda text: text[:24],
)
def test_a_fault_is_named_with_its_file_key_and_remedy(load, old, new, message):
    with pytest.raises(pddp.InputError, match=f"case.toml: .*{message}"):
        load(HALO.replace(old, new))


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("-140699693.0, -51614428.0", "-140699693e3, -51614428e3"),
        ("-140699693.0, -51614428.0, 980.0", "-0.94, -0.345, 0"),
        ("-16.427384, -14.860506", "-16427.384, -14860.506"),
        ("132712440018.0", "132712440018e9"),
    ],
    ids=["metres", "AU", "metres a second", "GM in metres"],
)
def test_wrong_units_in_a_dimensional_model_are_noticed(load, old, new):
    with pytest.raises(pddp.InputError, match="km and km/s"):
        load(MARS.replace(old, new))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "empty"),
        (b"\x89PNG\r\n\0\0\x01", "not a text file"),
        (b"#" * (2**20 + 1), "limit of 1 MB"),
        (b'{"format_version": 1}', "this is JSON"),
        (HALO.encode("utf-16-le"), "save it as plain text, in UTF-8"),
    ],
    ids=["empty", "binary", "large", "json", "utf-16 without a mark"],
)
def test_a_file_that_is_no_scenario_is_refused(load, content, message):
    with pytest.raises(pddp.InputError, match=message):
        load(content)


def test_text_that_is_not_utf_8_is_read_as_windows_1252(load):
    assert load(HALO.replace("halo_30k", "départ").encode("cp1252")).name == "départ"


def test_a_missing_file_or_a_folder_is_refused(tmp_path):
    with pytest.raises(pddp.InputError, match="no such file"):
        pddp.load(tmp_path / "absent.toml")
    with pytest.raises(pddp.InputError, match="folder"):
        pddp.load(tmp_path)


@pytest.mark.parametrize("name", ["halo_30k", "gto_halo", "earth_dionysus", "nrho"])
def test_a_written_scenario_reads_back_the_same(load, name):
    transfer = pddp.load(EXAMPLES / f"{name}.toml").replace(seed=3, epoch="2030-05-06")
    assert load(transfer.to_toml()).to_dict() == transfer.to_dict()


@settings(derandomize=True, deadline=None, max_examples=50)
@given(st.text(max_size=40))
def test_any_name_becomes_one_printable_line_that_survives_a_file(load, name):
    transfer = load(MARS).replace(name=name)
    assert transfer.name.isprintable()
    assert load(transfer.to_toml()).name == transfer.name


@settings(derandomize=True, deadline=None, max_examples=200)
@given(st.integers(0, len(HALO)), st.integers(0, 12), st.text("[]{}=\"'#,.-e09 \n−“", max_size=4))
def test_a_damaged_file_gives_a_sound_transfer_or_an_input_error(load, start, length, patch):
    with suppress(pddp.InputError):
        transfer = load(HALO[:start] + patch + HALO[start + length :])
        assert load(transfer.to_toml()).to_dict() == transfer.to_dict()


def test_kernels_in_a_suns_own_table_are_found_beside_the_scenario(tmp_path):
    (tmp_path / "own.bsp").symlink_to(EXAMPLES.parent / "kernels" / "sun_earth_moon_2020_2050.bsp")
    text = HALO.replace("[transfer]", '[transfer]\nepoch = "2027-01-01"')
    text += '[[constraints]]\nkind = "eclipse"\nbodies = ["earth"]\n'
    (tmp_path / "case.toml").write_text(text + 'sun = { model = "spice", kernels = ["own.bsp"] }')
    sun = pddp.load(tmp_path / "case.toml").to_dict()["constraints"][1]["sun"]
    assert sun == {"model": "spice", "kernels": [str(tmp_path / "own.bsp")]}
