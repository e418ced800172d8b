"""Model files for the tests."""

from pathlib import Path

from tests.mrf.plain import ISING


def write_model(interaction="<type>general</type>", potentials=ISING, *, facies=2, action="", root=""):
    """model.xml and potentials.dat, in the current folder."""
    lithology = "".join(
        f"<facies><name>f{k}</name><fraction>{1 / facies}</fraction></facies>" for k in range(facies)
    )
    grid = "" if "<grid>" in action else "<grid><nx>7</nx><ny>5</ny><nz>1</nz></grid>"
    Path("potentials.dat").write_text(potentials)
    Path("model.xml").write_text(
        f'<mrf version="0.1">\n<seed>3</seed>{root}\n<action type="simulate facies">\n{grid}\n'
        f"<lithology>{lithology}</lithology>\n"
        f"<interaction>{interaction}<input-file>potentials.dat</input-file></interaction>\n"
        f"{action}\n</action>\n</mrf>\n",
        encoding="utf-8",
    )
    return Path("model.xml")


def replace_in(path, *pairs):
    text = Path(path).read_text(encoding="utf-8")
    for old, new in pairs:
        assert old in text
        text = text.replace(old, new)
    Path(path).write_text(text, encoding="utf-8")
