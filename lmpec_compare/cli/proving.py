"""`verify`, `certify` and `check`."""

import itertools
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option

from ..display import condition_in_words, number, share
from ..errors import InputError, in_file
from ..runtime import clock
from . import flags
from .reading import reading_entry, say_if_relaxed, say_reading
from .terminal import (
    FINDING,
    INTERRUPTED,
    NO_CONCLUSION,
    OK,
    ctrl_c_stops_the_clock,
    note,
    progress,
    say,
    say_json,
    say_table,
    working,
)

if TYPE_CHECKING:
    from ..model.problem import Problem
    from ..referee.proof.certificate import Proof

_MOST_COORDINATES = 40


def verify(
    file: flags.File,
    result: Annotated[Path, Argument(help="A result, a solution or a decision.", metavar="RESULT", readable=False)],
    globally: Annotated[bool, Option("--global", help="Also prove it optimal, or find a better point.")] = False,
    time_limit: flags.TimeLimit = 600.0,
    gap: flags.Gap = 1e-6,
    tolerance: flags.Tolerance = 1e-6,
    relax_integers: flags.Relax = False,
    keep: flags.Keep = None,
    drop: flags.Drop = None,
    sense: flags.Sense = None,
    pessimistic: flags.Pessimistic = False,
    as_json: flags.Json = False,
) -> None:
    """Check a solution from any solver. With --global, also check that it is optimal."""
    from ..model.result import FAULTS
    from ..modelling.loading import load_solution
    from ..referee import verification

    options = flags.options(time_limit=time_limit, gap=gap, tolerance=tolerance)
    with working("verifying"):
        problem = flags.problem(file, relax_integers, keep, drop, sense, pessimistic)
        with in_file(result):
            outcome = verification.verify(problem, load_solution(result, problem), options, globally=globally)
    if as_json:
        say_json(outcome.to_dict() | reading_entry(problem))
    else:
        say_reading(problem)
        if outcome.checks:
            rows = [
                (condition_in_words(c.name), "✓ holds" if c.passed else "✗ fails", f"{c.residual:.2g}", c.where)
                for c in outcome.checks
            ]
            say_table(["condition", "", "scaled residual", "worst at"], rows)
            gap_note = "" if outcome.gap is None else f" and a gap of {share(outcome.gap)}"
            state = {True: "feasible", False: "infeasible", None: "not shown to be feasible"}[outcome.feasible]
            say(f"The point is {state}, with value {number(outcome.objective)}{gap_note}.")
        say(f"{outcome.verdict}: {outcome.reason}")
        if outcome.better and len(outcome.better.values) <= _MOST_COORDINATES:
            say_table(["variable", "better point"], [(k, number(v)) for k, v in outcome.better.values.items()])
        elif outcome.better:
            say("--json prints the better point.")
        say_if_relaxed(problem)
    raise Exit(OK if outcome.ok else FINDING if outcome.verdict in FAULTS else NO_CONCLUSION)


def certify(
    file: flags.File,
    out: Annotated[
        Path | None,
        Option(metavar="CERTIFICATE", help="Write the certificate here. A name that ends in .gz compresses it."),
    ] = None,
    bundle: Annotated[
        Path | None, Option(metavar="DIR", help="Write a folder with the proof and a checker that needs only Python.")
    ] = None,
    start: flags.Start = None,
    time_limit: flags.TimeLimit = 600.0,
    gap: flags.Gap = 1e-6,
    relax_integers: flags.Relax = False,
    keep: flags.Keep = None,
    drop: flags.Drop = None,
    sense: flags.Sense = None,
    pessimistic: flags.Pessimistic = False,
    threads: flags.Threads = 1,
    scheduler: flags.Scheduler = None,
    checkpoint: flags.Checkpoint = None,
    as_json: flags.Json = False,
) -> None:
    """Solve a problem and prove the answer in rational arithmetic. With --gap 0, prove the exact optimum."""
    from ..modelling.decisions import read_start
    from ..referee.proof import bundle as bundles
    from ..referee.proof import prover
    from ..solver.resuming import as_stored

    options = flags.options(time_limit=time_limit, gap=gap, threads=threads, scheduler=scheduler, checkpoint=checkpoint)
    flags.refuse_to_replace(file, out, content="certificate")
    if bundle:
        bundles.refuse_to_lose_files(bundle)
        flags.refuse_to_replace(file, *map(bundle.joinpath, bundles.FILES))
        if out and out.resolve() in {(bundle / name).resolve() for name in ("", *bundles.FILES[:-1])}:
            raise InputError("the bundle needs this name; choose another for --out", file=out)
    with working("certifying") as show:
        problem = as_stored(flags.problem(file, relax_integers, keep, drop, sense, pessimistic), options)
        options = replace(options, callback=lambda step: show(progress(step)))
        with ctrl_c_stops_the_clock():
            proof = prover.certify_with(problem, options, start=read_start(problem, start))
        if bundle := bundle and _place_for(proof, bundle, bundles.CERTIFICATE):
            show("writing the bundle")
            proof.save_bundle(bundle)
        if out := out and _place_for(proof, out):
            show("writing the certificate")
            proof.save(out)
    _say_proof(problem, proof, as_json)
    if checkpoint and not proof:
        note(f"The same command goes on from {checkpoint}.")
    for what, path in (("Certificate", out), ("Bundle", bundle)):
        if path and not as_json:
            say(f"{what}{'' if proof else ' of that bracket'}: {path}")
    raise Exit(OK if proof else INTERRUPTED if clock.INTERRUPTED.is_set() else NO_CONCLUSION)


def _place_for(proof: "Proof", out: Path, inside: str = "") -> Path | None:
    """A bracket does not replace a certificate that says more."""
    from ..referee.proof.certificate import says_more

    if not proof and proof.bound is None:
        note(f"Nothing was written to {out}.")
        return None
    if proof or not says_more(out / inside, proof):
        return out
    beside = out.with_name(f"bracket-{out.name}")
    numbers = itertools.count(2)
    while beside.exists():
        beside = out.with_name(f"bracket-{next(numbers)}-{out.name}")
    note(f"{out} is kept, and the bracket goes to {beside.name} beside it.")
    return beside


def _say_proof(problem: "Problem", proof: "Proof", as_json: bool) -> None:
    if as_json:
        say_json(
            {"format": 1, **proof.to_dict(), "relaxed_integers": problem.relaxed_integers} | reading_entry(problem)
        )
    else:
        say_reading(problem)
        say(f"{problem.name}: {proof.message}")
        say_if_relaxed(problem)


def check(
    file: flags.File,
    certificate: Annotated[Path, Argument(help="A certificate file.", metavar="CERTIFICATE", readable=False)],
    gap: Annotated[
        float | None, Option(metavar="G", min=0, help="Accept a gap of up to G, and reject a larger one.")
    ] = None,
    relax_integers: flags.Relax = False,
    keep: flags.Keep = None,
    drop: flags.Drop = None,
    sense: flags.Sense = None,
    pessimistic: flags.Pessimistic = False,
    threads: flags.Threads = 1,
    reference: Annotated[bool, Option("--reference", help="Use the reference checker alone, which is slower.")] = False,
    as_json: flags.Json = False,
) -> None:
    """Check a certificate, with no solver and no tolerance."""
    from ..formats.replacing import content_of
    from ..referee.proof.certificate import check_certificate

    if content_of(file) == "certificate":
        raise InputError("is a certificate; give the problem first, and then the certificate", file=file)
    with working("checking"):
        problem = flags.problem(file, relax_integers, keep, drop, sense, pessimistic)
        proof = check_certificate(
            problem, certificate, gap=gap, threads=flags.options(threads=threads).threads, reference=reference
        )
    _say_proof(problem, proof, as_json)
    raise Exit(OK if proof else FINDING if proof.bound is None else NO_CONCLUSION)
