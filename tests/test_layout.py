import ast

from support import ROOT

PACKAGE = ROOT / "cvxkikuchi"
LAYERS = ["model", "regions", "concavity", "weights", "certificate", "solvers", "bounds", "formats", "studies", "cli"]


def imports(path):
    """Each imported module, as its parts; the package's own lose their first."""
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.ImportFrom):
            base = path.relative_to(PACKAGE).parts[: -node.level] if node.level else ()
            yield (*base, *(node.module or node.names[0].name).split("."))
        elif isinstance(node, ast.Import):
            yield from (tuple(alias.name.split(".")) for alias in node.names)


def test_imports_point_up_the_layout():
    against = {
        (path.relative_to(PACKAGE).as_posix(), name[0])
        for k, layer in enumerate(LAYERS)
        for path in (PACKAGE / layer).rglob("*.py")
        for name in imports(path)
        if name[0] in LAYERS[k + 1 :]
    }
    assert against == {("weights/__init__.py", "solvers")}  # the public list of builders


def test_the_verifier_uses_only_the_model_and_arithmetic():
    standard = {
        "collections",
        "dataclasses",
        "fractions",
        "functools",
        "hashlib",
        "itertools",
        "math",
        "operator",
        "typing",
    }
    used = {name for path in (PACKAGE / "certificate" / "verifier").glob("*.py") for name in imports(path)}
    outside = {name[0] for name in used if name[:2] != ("certificate", "verifier")}
    assert outside - standard == {"flint", "numpy", "model", "_limits"}


def test_message_passing_shares_no_optimisation_code():
    used = {name for path in (PACKAGE / "solvers" / "messages").glob("*.py") for name in imports(path)}
    assert not {name[0] for name in used} & {"cvxpy", "certificate", "concavity"}
    assert {name[1] for name in used if name[0] in ("solvers", "regions")} == {
        "messages",
        "outcome",
        "graph",
        "problem",
        "weights",
    }
