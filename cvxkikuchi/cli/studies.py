"""The commands for studying solvers and weights. Each returns its exit code."""

from __future__ import annotations

import argparse
import json
import re
import runpy
from pathlib import Path
from typing import TYPE_CHECKING

import cvxkikuchi as ck

from .._display import text_table
from .._errors import InputError, brief, suggestion
from .._files import write_file
from .inputs import check_outputs, evidence_beside, load, read_model
from .terminal import IMPOSSIBLE, attributes, bracket, notice, print_json

if TYPE_CHECKING:
    from ..studies.entrants import Entrant


def sweep(arguments: argparse.Namespace) -> int:
    model = load(arguments)
    options = attributes(arguments, "starts iterations boxes seed workers scheduler figure_format")
    study = ck.sweep(model, arguments.out, arguments.rho, **options, progress=arguments.progress)
    fields = attributes(study, "rho_tree rho_cycle log_z rho_star rho_star_certified rho_star_lower rho_star_upper")
    if arguments.json:
        print_json(fields | {"rows": study.rows})
    else:
        print(text_table([(name, "not found" if value is None else value) for name, value in fields.items()]))
    notice(f"the rows and the plot are in {arguments.out}")
    return 0


def compare(arguments: argparse.Namespace) -> int:
    from ..studies.suite import is_suite

    models: dict[str, ck.Model | str] = {}
    for path in arguments.model:
        beside = evidence_beside(path)
        if beside and not arguments.with_evidence:
            notice(f"note: {beside} is not applied; add --with-evidence to use it")
        models[path] = (
            path if is_suite(path) else read_model(arguments, path, beside if arguments.with_evidence else None)
        )
    options = attributes(arguments, "weights tols time_limit repeats seed workers scheduler figure_format")
    solvers, tighten = arguments.solvers and _solvers(arguments.solvers), arguments.tolerance == "tightened"
    study = ck.compare(models, arguments.out, solvers=solvers, tighten=tighten, **options, progress=arguments.progress)
    if arguments.json:
        print_json(attributes(study, "summary rows notes"))
    else:
        print(study)
    for solver in study.never_ran:
        notice(f"warning: {solver} never ran, since every run failed")
    notice(f"open {Path(arguments.out) / 'report.html'}; the rows, summaries and figures are beside it")
    return int(bool(study.never_ran))


def _solvers(words: list[str]) -> dict[str, Entrant]:
    """Each is [LABEL=]NAME[:KEY=VALUE,...], or [LABEL=]FILE.py:FUNCTION."""
    found: dict[str, Entrant] = {}
    for word in dict.fromkeys(words):
        labelled = re.fullmatch(r"([^=:]+)=(.+)", word)
        label, text = labelled.groups() if labelled else (None, word)
        if script := re.fullmatch(r"(.+\.py):(\w+)", text):
            own, entrant = script[2], _function(script[1], script[2])
        else:
            name, _, options = text.partition(":")
            entrant = ck.Solver(name, **dict(map(_option, filter(None, options.split(",")))))
            own = text if options else entrant.name
        if label in found:
            raise InputError(f"two solvers are labelled {brief(label)}; give each its own label")
        found[label or own] = entrant
    return found


def _option(text: str) -> tuple[str, object]:
    key, equals, value = text.partition("=")
    if not equals:
        raise InputError(f"the option {brief(text)} has no value; write it as in scs:max_iters=500,normalize=false")
    try:
        return key.strip(), json.loads(value.lower())
    except ValueError:
        return key.strip(), value


def _function(path: str, name: str) -> Entrant:
    try:
        names = runpy.run_path(path)
    except Exception as error:
        raise InputError(f"cannot run {path} ({type(error).__name__}: {error}); correct it or its name") from None
    if not callable(names.get(name)):
        raise InputError(f"{path} defines no function {name}; name one at its top level{suggestion(name, names)}")
    function: Entrant = names[name]
    return function


def explore(arguments: argparse.Namespace) -> int:
    from ..studies.explore import explorer

    check_outputs(arguments, [arguments.out])
    write_file(arguments.out, explorer(load(arguments), f"Exploring {Path(arguments.model).name}", arguments.progress))
    if arguments.json:
        print_json({"out": arguments.out})
    notice(f"open {arguments.out} in a browser")
    return 0


def export(arguments: argparse.Namespace) -> int:
    from ..formats.cones import cone_format

    check_outputs(arguments, [arguments.out])
    cone_format(arguments.out)
    model = load(arguments)
    arguments.progress("building the cone program")
    cone = ck.formulate(model, arguments.weights).cone_program()
    arguments.progress(f"writing {arguments.out}")
    cone.save(arguments.out)
    fields = {"variables": len(cone.c), "rows": len(cone.b)} | attributes(cone, "cones offset")
    if arguments.json:
        print_json(fields)
    else:
        print(text_table([*fields.items(), ("optimum", "B = offset - min c.x; a CBF file's own minimum is -B")]))
    return 0


def judge(arguments: argparse.Namespace) -> int:
    from ..formats.cones import read_solution

    check_outputs(arguments, [arguments.certificate])
    model, vectors = load(arguments), read_solution(arguments.solution)
    result = ck.formulate(model, arguments.weights).judge(*vectors, tol=arguments.tol)
    if arguments.certificate and result.certificate:
        result.certificate.save(arguments.certificate)
    if arguments.json:
        print_json(attributes(result, "status value lower upper gap bounds_log_z"))
    else:
        proved = f"{bracket(result.lower, 'B', result.upper)}  (gap {result.gap:.1e})"
        print(
            text_table([("status", result.status), ("proved", IMPOSSIBLE if result.status == "infeasible" else proved)])
        )
    return int(result.status == "inaccurate")
