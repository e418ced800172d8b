import logging
import struct
from pathlib import Path

import numpy as np
import pytest
import tifffile

import porosynth
from porosynth import Annealing, Box, PorosynthError, RandomField, Sphere
from porosynth.io.grids import read_grid
from tests.materials import ROOT
from tests.mrf import plain
from tests.mrf.files import replace_in, write_model

pytestmark = pytest.mark.usefixtures("folder")

EVERY_KEYWORD = {
    "root": """<title>A test</title><name>Name</name><topdir>./</topdir><prefix>real</prefix>
        <messages><logfile><level>5</level><name>logs/mrf.log</name></logfile>
        <screen><level>0</level></screen></messages>""",
    "action": """<method>mcmc</method><iterations>20</iterations><realizations>2</realizations>
        <annealing><max-temperature>10</max-temperature><steps>2</steps>
        <temperature-reduction-factor>0.5</temperature-reduction-factor></annealing>
        <fraction-control>1</fraction-control><initialize><type>constant</type></initialize>
        <path>random</path>
        <neighbourhood><type>box</type><nx>10</nx><ny>10</ny><nz>0</nz><shiftx>0</shiftx><shifty>0</shifty>
        <shiftz>0</shiftz><radius>1</radius><max>3001</max></neighbourhood>
        <output><measurements>m.txt</measurements><result format="sgems">result.dat</result>
        <temp format="storm">tmp.dat</temp><gridfreq>10</gridfreq><writefreq>5</writefreq></output>""",
}


def result_of(model="model.xml"):
    return read_grid(porosynth.run(model)[0], "").pixels


def test_every_keyword_has_its_effect_and_its_file(caplog):
    caplog.set_level(logging.INFO, "porosynth")
    results = porosynth.run(write_model("<type>general</type><beta>9</beta>", **EVERY_KEYWORD))
    assert not caplog.records
    assert results == [Path("real/result.dat"), Path("real/result_2.dat")]
    names = {"result", "10tmp", "20tmp", "result_2", "10tmp_2", "20tmp_2", "m", "m_2", "logs", "mrf"}
    assert {path.stem for path in Path("real").rglob("*")} == names

    options = {
        "start": "constant",
        "path": "random",
        "fraction_control": 1,
        "annealing": Annealing(10, 0.5, 2),
    }
    for realization, path in enumerate(results):
        grid = porosynth.simulate(
            RandomField.potts(0.5), (5, 7), iterations=20, seed=3, realization=realization, **options
        )
        assert path.read_text() == "7 5 1\n1\nfacies\n" + "".join(f"{cell}\n" for cell in grid.flat)
    header = b"storm_petro_binary\n0 ModelFile -999\nfacies\n0 7 0 5 0 1 0 0\n1 0\n7 5 1\n"
    assert Path("real/20tmp_2.dat").read_bytes() == header + struct.pack(">35f", *grid.flat) + b"0\n"
    measured = np.loadtxt("real/m_2.txt")
    assert measured[:, 0].tolist() == [5, 10, 15, 20]
    assert measured[-1, 1:] == pytest.approx([grid.mean(), 1 - grid.mean(), grid.mean()], abs=1e-6)


@pytest.mark.parametrize(
    ("level", "kinds"), [(1, ""), (2, "WARNING"), (3, "WARNING INFO"), (6, "WARNING INFO DETAIL DEBUG")]
)
def test_the_log_has_the_messages_of_its_level(level, kinds):
    root = f"<messages><logfile><level>{level}</level></logfile></messages>"
    shifted = "<neighbourhood><type>box</type><nx>1</nx><shiftx>1</shiftx></neighbourhood>"
    porosynth.run(write_model("<type>potts</type><beta>0.1</beta>", action=shifted, root=root))
    assert {line.split()[2] for line in Path("mrf.log").read_text().splitlines()} == set(kinds.split())


def test_the_formats_of_section_5_list_x_fastest_and_then_the_cells_own_facies():
    box = np.random.default_rng(0).normal(size=(3, 1, 5, 3, 3))
    grid = "<grid><nx>7</nx><ny>2</ny><nz>4</nz></grid>"
    loops = [(z, 0, x) for z in range(3) for x in range(5)]
    values = [box[lag][k1, k2] for lag in loops for k1 in range(3) for k2 in range(3)]
    sphere = "<neighbourhood><type>sphere</type><radius>2</radius></neighbourhood>"
    write_model(
        "<type>two-particle</type>", "2 0 1 3\n" + " ".join(map(str, values)), facies=3, action=grid + sphere
    )
    assert (
        result_of() == porosynth.simulate(RandomField.two_particle(box, Sphere(2)), (4, 2, 7), seed=3)
    ).all()

    weights = "2 0 1\n" + "\n".join(str(box[lag][0, 0]) for lag in loops)
    shifted = "<neighbourhood><nx>1</nx><nz>1</nz><shiftx>1</shiftx><max>9</max></neighbourhood>"
    kind = "<type>Generalized Potts</type><beta>2</beta>"
    write_model(kind, weights, action=f"{grid}{shifted}<method>sequential</method>")
    field = RandomField.generalized_potts(2, box[..., 0, 0], Box((1, 0, 1), (0, 0, 1)))
    assert (
        result_of() == porosynth.simulate(field, (4, 2, 7), method="sequential", max_visited=9, seed=3)
    ).all()

    write_model(potentials="2 1 1 2\n1 1 2 1 11 0 1 1.5\n", action=grid)
    field = RandomField.general([([(0, 0, 1), (1, 1, 2)], (0, 1), 1.5)])
    assert (result_of() == porosynth.simulate(field, (4, 2, 7), seed=3)).all()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "iso-8859-1", "utf-8"])
def test_files_as_users_save_them(encoding):
    wanted = result_of(write_model())
    text = Path("model.xml").read_text().replace("f0", "grå").replace("<nx>7</nx>", "<NX> 7.0 </nx>")
    text = text.replace("grid>", "Grid>").replace("general", "GENERAL").replace("type=", "Type=")
    start = '\n<?xml version="1.0" encoding="ISO-8859-1"?>\n<?xml-stylesheet href="style.css"?>\n'
    Path("model.xml").write_text(start + text, encoding=encoding, newline="\r\n")
    potentials = "% é\n" + plain.ISING.replace("0.5", "5,0D-01\n").replace(" ", "\t")
    Path("potentials.dat").write_text(potentials, encoding=encoding, newline="\r\n")
    assert (result_of() == wanted).all()
    assert "grå" in Path("measurementlog.txt").read_text(encoding="utf-8")


@pytest.mark.parametrize("old_new", [(" ", ","), (" ", ", "), (" ", ";"), ("\n", " "), (" ", "\n")])
def test_values_may_be_parted_in_any_way(old_new):
    assert (
        result_of(write_model()) == result_of(write_model(potentials=plain.ISING.replace(*old_new)))
    ).all()


def test_all_faults_come_together_and_nothing_is_written():
    potentials = (
        "1 1 0 3\n1 1 2 0 4 0 0 1\n1 1 2 0 1 0 0 nan\n1 1 2 0 1 0 1\n1 1 2 0 1 0 1 1 7 7\n1 1 1 0 5 1\n"
    )
    action = (
        "<iteratons>-1</iteratons>\n<path>randm</path><seed>1</seed>\n<output><result format='xls'/></output>"
    )
    replace_in(write_model(potentials=potentials, action=action, root="<prefix>out</prefix>"), ("0.5", "0.6"))
    with pytest.raises(PorosynthError) as caught:
        porosynth.run("model.xml")
    heading, *lines = str(caught.value).splitlines()
    wanted = [
        "model.xml, line 5: <lithology> has fractions that sum to 1.2",
        "model.xml, line 7: <iteratons> is no keyword of <action>. Did you mean <iterations>?",
        "model.xml, line 7: <iterations> is '-1'",
        "model.xml, line 8: <seed> is no keyword of <action>. It belongs in <mrf>.",
        "model.xml, line 8: <path> is 'randm'. Did you mean random?",
        "model.xml, line 9: the format of <result> is 'xls'. Choose sgems or storm.",
        "potentials.dat, line 1: K is 3 facies, and <lithology> lists 2.",
        "potentials.dat, line 2: the index 4 is outside the maximal clique",
        "potentials.dat, line 3: 'nan' is not a finite number.",
        "potentials.dat, line 4: there are too few values",
        "potentials.dat, line 5: there are too many values",
        "potentials.dat, line 6: the facies 5 is outside 0 to 2.",
    ]
    assert heading == "the input has 12 faults."
    assert [line[: len(start)] for line, start in zip(lines, wanted, strict=True)] == wanted
    assert not Path("out").exists()


TWO, POTTS = "<type>two-particle</type>", "<type>potts</type><beta>1</beta>"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"interaction": TWO, "potentials": "1 0 0 2\n" + "0 " * 11}, "line 2: there are too few values"),
        ({"interaction": TWO, "potentials": "0 0 0 2\n0 0\n0 0\n1\n2"}, "line 4: there are too many values"),
        ({"interaction": TWO, "potentials": "900 900 900 2\n0"}, "limit is 33,554,432"),
        ({"interaction": TWO, "potentials": "1 0 0\n0"}, "header Lx Ly Lz K"),
        ({"potentials": plain.ISING[:-18]}, "line 4: there are too few rows"),
        ({"potentials": "# nothing"}, "must start with Lx Ly Lz K"),
        ({"potentials": ""}, "line 6: <input-file>: potentials.dat is empty"),
        ({"interaction": "<type>pots</type>"}, "Did you mean potts"),
        ({"interaction": POTTS}, "needs <neighbourhood>"),
        ({"interaction": POTTS, "action": "<neighbourhood><max>1</max></neighbourhood>"}, "needs <nx>"),
        ({"interaction": POTTS, "action": "<neighbourhood><radius>9e9</radius></neighbourhood>"}, "100,000"),
        ({"action": "<path>random</path>\n<path>random</path>"}, "line 8: <path> is given twice"),
        ({"action": "<fraction-control>NaN</fraction-control>"}, "'NaN'. It must be a finite number"),
        ({"action": "<iterations>1,000</iterations>"}, "whole number"),
        ({"action": "<path>random"}, "not valid XML.*<path> from line 7"),
        ({"action": "<output><result>potentials.dat</result></output>"}, "which is an input"),
        ({"action": "<output><result>mrf.log</result></output>"}, "the file of <logfile>"),
        ({"action": "<output><result>.</result></output>"}, "must name a file"),
        ({"action": "<grid><nx>9999999</nx><ny>9999999</ny></grid>"}, "memory"),
        ({"root": "<prefix>image.tif</prefix>"}, "cannot be written"),
        ({"root": "<a>" * 5000 + "</a>" * 5000}, "<a> is no keyword"),
        ({"facies": 257}, "limit is 1 to 256"),
    ],
)
def test_a_fault_is_named(options, message):
    with pytest.raises(PorosynthError, match=message):
        porosynth.run(write_model(**options))
    assert not Path("measurementlog.txt").exists()


@pytest.mark.parametrize(
    "declaration", ['[<!ENTITY e "text">]', '[<!ENTITY e SYSTEM "title.txt">]', 'SYSTEM "title.dtd"']
)
def test_no_entity_is_expanded(declaration):
    Path("title.txt").write_text("text")
    Path("title.dtd").write_text('<!ENTITY e "text">')
    replace_in(write_model(root="<title>&e;</title>"), ("<mrf ", f"<!DOCTYPE mrf {declaration}><mrf "))
    with pytest.raises(PorosynthError, match="the entity 'e' is not expanded"):
        porosynth.run("model.xml")


def test_paths_start_at_the_model_file_and_then_at_topdir(monkeypatch, folder):
    write_model(root="<topdir>top</topdir><prefix>a\\b</prefix>")
    Path("top").mkdir()
    Path("potentials.dat").rename("top/potentials.dat")
    monkeypatch.chdir("top")
    porosynth.run("../model.xml")
    assert (folder / "top/a/b/result.dat").exists()


def test_hard_data_and_a_free_boundary():
    hard = np.random.default_rng(0).choice([0, 1, 9], (5, 7)).astype(np.uint8)
    tifffile.imwrite("hard.tif", hard)
    write_model(action="<hard>hard.tif</hard><unknown>9</unknown><boundary>free</boundary>")
    wanted = porosynth.simulate(RandomField.potts(0.5), (5, 7), hard=hard, unknown=9, boundary="free", seed=3)
    assert (result_of() == wanted).all()


@pytest.mark.parametrize("format", ["sgems", "storm"])
def test_a_result_is_evaluated_under_its_model_file(format):
    grid = result_of(
        write_model(potentials=plain.COMPLEX, action=f"<output><result format='{format}'/></output>")
    )
    found = porosynth.evaluate("model.xml", "result.dat", output="chances.tif")
    rows = list(plain.rows_of_2d_file(plain.COMPLEX))
    assert found.energy == pytest.approx(-plain.log_weights(grid[None, None], rows)[0])
    wanted = plain.conditional(grid[None], (0, 2, 3), 2, rows)
    assert tifffile.imread("chances.tif")[:, 2, 3] == pytest.approx(wanted)


@pytest.mark.parametrize("example", sorted(ROOT.glob("configs/*.xml")), ids=lambda path: path.stem)
def test_the_examples_run_without_a_warning(example, caplog):
    grid = read_grid(porosynth.run(example, output="out")[0], "").pixels
    assert 0.6 < np.mean(grid[..., 1:] == grid[..., :-1]) < 0.99
    assert not [record for record in caplog.records if record.levelno >= logging.WARNING]
