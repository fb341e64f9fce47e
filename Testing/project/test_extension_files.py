import re
from pathlib import Path

MODULE = Path(__file__).resolve().parents[2] / "DynMRIInterp"


def listed(variable):
    return re.search(rf"set\({variable}\s([^)]*)\)", (MODULE / "CMakeLists.txt").read_text())[1].split()


def test_cmake_lists_every_script_and_resource_once():
    files = {path.relative_to(MODULE).as_posix() for path in MODULE.rglob("*") if path.is_file()}
    shipped = {name for name in files if not re.search(r"__pycache__|\.egg-info|(^|/)\.|CMakeLists\.txt", name)}
    scripts = {name for name in shipped if name.endswith(".py") and not name.startswith("Resources/")}
    assert sorted(listed("MODULE_PYTHON_SCRIPTS")) == sorted(scripts)
    assert sorted(listed("MODULE_PYTHON_RESOURCES")) == sorted(shipped - scripts)


def test_slicer_finds_one_module_to_load():
    assert [path.name for path in MODULE.glob("*.py")] == ["DynMRIInterp.py"]
