"""Run every trial of a sweep file. The same command again goes on where it stopped."""

import argparse
import contextlib
import re
import signal
import sys
from collections.abc import Iterator

import lungjax
from lungjax.cli import hosts, options
from lungjax.sweeps.slots import for_workers
from lungjax.training.stopping import stop_on


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_experiment(parser, "a sweep file, a bundled name, or DIR/sweep.json to go on")
    parser.add_argument("--workdir", metavar="DIR", help="the sweep's folder (default: in runs/)")
    parser.add_argument("--dry-run", action="store_true", help="list the trials, and run none")
    parser.add_argument(
        "--seeds", type=_seeds, default=(), metavar="0,1", help="these seeds, not the file's"
    )
    parser.add_argument(
        "--only",
        action="append",
        default=[],
        metavar="PATTERN",
        help="only trials with such a name or label; may be repeated",
    )
    parser.add_argument(
        "--shard", type=_shard, default=(0, 1), metavar="I/N", help="share I of N, from 0"
    )
    parser.add_argument(
        "--parallel",
        type=int,
        metavar="N",
        help="trials at once on this machine (default: one for each GPU, TPU chip or core)",
    )
    group = parser.add_argument_group("as an array of jobs")
    group.add_argument("--submit", choices=("slurm", "local"), help="where submitit runs them")
    group.add_argument("--jobs", type=int, metavar="N", help="how many (default: one per trial)")
    group.add_argument(
        "--resource",
        type=options.override,
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="a parameter of submitit's, such as slurm_partition=gpu; may be repeated",
    )


@contextlib.contextmanager
def setting_up(args: argparse.Namespace) -> Iterator[None]:
    """Leaves the accelerators to those who train. No trial spans hosts."""
    with stop_on(signal.SIGTERM):
        if args.submit or args.dry_run or for_workers(args.parallel):
            import jax

            jax.config.update("jax_platforms", "cpu")
        else:
            hosts.stay_alone()
        yield


def run(args: argparse.Namespace) -> int:
    if args.dry_run:
        return _list_trials(args)
    result = lungjax.run_sweep(
        args.config,
        args.workdir,
        args.data,
        size=args.size,
        overrides=dict(args.overrides),
        seeds=args.seeds,
        only=args.only,
        shard=args.shard,
        parallel=args.parallel,
        submit=args.submit,
        jobs=args.jobs,
        resources=dict(args.resource),
    )
    tables = lungjax.report(result.workdir)
    print(f"\n{tables}\nThese tables and their plots are in {result.workdir / 'report.html'}")
    for name, cause in result.failures.items():
        print(f"lungjax: {name} failed. {cause}", file=sys.stderr)
    return 1 if result.failures else 0


def _list_trials(args: argparse.Namespace) -> int:
    from lungjax.reporting.screen import print_table
    from lungjax.settings import without
    from lungjax.sweeps import folder, record, search

    asked = args.size, dict(args.overrides), args.seeds, args.only
    plan, workdir = record.open_plan(args.config, args.workdir, args.data, *asked)
    choice = search.recorded_choice(plan, workdir) if plan.search else None
    parts = {f"{folder.CANDIDATES}/" if plan.search else "": plan} | (
        {"": choice} if choice else {}
    )
    rows = [
        [
            prefix + trial.name,
            folder.state(workdir / (prefix + trial.name)),
            trial.experiment().task,
            " ".join(f"{k}={v}" for k, v in without(trial.overrides, "seed").items()),
        ]
        for prefix, part in parts.items()
        for trial in part.trials[args.shard[0] :: args.shard[1]]
    ]
    print_table(["trial", "state", "task", "overrides"], rows, left=4)
    print(f"\n{len(rows)} trial(s) at {plan.size} size, in {workdir}")
    if plan.search and not choice:
        seeds = ", ".join(map(str, plan.search["test_seeds"]))
        print(
            f"The best of these {len(plan.systems)} candidates is then tested with seeds {seeds}."
        )
    return 0


def _seeds(text: str) -> tuple[int, ...]:
    if not re.fullmatch(r"\d{1,9}(,\d{1,9})*", text):
        raise argparse.ArgumentTypeError(f"takes seeds as in 0,1,2, not '{text}'")
    return tuple(map(int, text.split(",")))


def _shard(text: str) -> tuple[int, int]:
    found = re.fullmatch(r"(\d+)/(\d+)", text)
    if not found or int(found[1]) >= int(found[2]):
        raise argparse.ArgumentTypeError(f"takes I/N with I from 0 to N - 1, not '{text}'")
    return int(found[1]), int(found[2])
